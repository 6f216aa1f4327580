// Package released tests this build against what release cc956b7 stored and
// generated. README.md says what the fixtures hold.
package released
