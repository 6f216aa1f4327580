module github.com/suprema/suprema/e2e

go 1.26.0

require github.com/suprema/suprema v0.0.0

replace github.com/suprema/suprema => ../
