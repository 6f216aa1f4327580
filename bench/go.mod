module github.com/suprema/suprema/bench

go 1.26.0

require github.com/suprema/suprema v0.0.0

replace github.com/suprema/suprema => ../
