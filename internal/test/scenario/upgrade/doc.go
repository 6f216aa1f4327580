// Package upgrade tests two versions of a program against each other: those in before and after.
package upgrade
