// A stand-in for the real module, whose three hundred dependencies would each be
// analyzed from source. The tests copy it and run supremagen on the copy.
module github.com/suprema/suprema

go 1.26.0
