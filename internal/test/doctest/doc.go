// Package doctest keeps the Go in the README and docs/ compiling.
//
// Its test demands that each go block be in a file that the module compiles.
// Indentation does not matter, and the file may have other code wherever the
// block has a blank line. A block with no better source goes in snippets.
// The tutorial's module, example.com/shop, stands for the package shop.
package doctest
