// Supremavet infers the bounds of Suprema transactions, and checks that methods
// do what their directives say.
//
//	go tool supremavet ./...
//	go tool supremavet -fix ./...
//	go vet -vettool="$(go tool -n supremavet)" ./...
package main

import (
	"golang.org/x/tools/go/analysis/singlechecker"

	"github.com/suprema/suprema/internal/tools/vet"
)

func main() { singlechecker.Main(vet.NewAnalyzer()) }
