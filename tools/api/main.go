// Api fails if a module's exported API breaks that of its last release.
//
//	api MODULE_DIR BASELINE      compare the module with the baseline
//	api -w MODULE_DIR BASELINE   write the module's API as the baseline
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
)

func main() {
	log.SetFlags(0)
	write := flag.Bool("w", false, "write the baseline")
	flag.Parse()
	if flag.NArg() != 2 {
		log.Fatal("usage: api [-w] MODULE_DIR BASELINE")
	}
	dir, file := flag.Arg(0), flag.Arg(1)
	current, err := surfaceOf(dir)
	if err != nil {
		log.Fatal(err)
	}
	if *write {
		if err := os.WriteFile(file, current, 0o644); err != nil {
			log.Fatal(err)
		}
		return
	}
	baseline, err := os.ReadFile(file)
	if err != nil {
		log.Fatal(err)
	}
	found, err := breaks(dir, baseline, current)
	if err != nil {
		log.Fatal(err)
	}
	for _, message := range found {
		fmt.Println(message)
	}
	if len(found) > 0 {
		log.Fatalf("these changes break programs that were written against the release in %s", file)
	}
}
