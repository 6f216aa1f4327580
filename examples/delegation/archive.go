package main

import (
	"bufio"
	"bytes"
	"context"
	"os"

	"github.com/suprema/suprema/objects/builtin"
)

//go:generate go tool supremagen -type Archive

// An Archive searches log files on its home's disk, so that they never cross the network.
type Archive struct {
	// Files is a resource: every version of the object has the same one, and it is never stored.
	Files *os.Root `suprema:"shared"`
}

// Count returns how many lines of a file contain text, and adds the bytes that it
// scanned to a meter, on whatever home that is. Being a read, it runs beside other searches.
//
//suprema:read
func (a *Archive) Count(ctx context.Context, name, text string, meter builtin.CounterRef) (int, error) {
	file, err := a.Files.Open(name)
	if err != nil {
		return 0, err
	}
	defer file.Close()

	found, scanned, wanted := 0, 0, []byte(text)
	lines := bufio.NewScanner(file)
	for lines.Scan() {
		scanned += len(lines.Bytes()) + 1
		if bytes.Contains(lines.Bytes(), wanted) {
			found++
		}
	}
	if err := lines.Err(); err != nil {
		return 0, err
	}
	// This call belongs to the caller's transaction, and counts against its bounds.
	return found, meter.Within(ctx).Add(ctx, int64(scanned))
}
