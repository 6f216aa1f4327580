package main

func Example() {
	main()
	// Output:
	// found storage/archive/web
	// " 503" is in 20000 lines; west/counter/alice is at 1700000 bytes
	// "/cart" is in 40000 lines; east/counter/bob is at 1700000 bytes
	// "GET" is in 60000 lines; west/counter/alice is at 3400000 bytes
}
