package p

type T struct{ n int }

//suprema:update
func (t T) Add() { t.n++ } // want would modify only a copy of the object: give it the pointer receiver *T

//suprema:overwrite
func (t T) Set() { t.n = 1 } // want would modify only a copy
