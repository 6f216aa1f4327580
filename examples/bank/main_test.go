package main

func Example() {
	main()
	// Output:
	// A pays B 100: committed
	// A pays B 100: aborted, as an overdraft
	// A has 50 and B has 100
}
