// Pack writes an archive of each folder, and their SHA256SUMS, for scripts/dist.
// Unlike tar and zip, it gives the same bytes on every machine.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

func main() {
	out := flag.String("out", ".", "the directory to write to")
	seconds := flag.Int64("time", 0, "the Unix time to give every file")
	flag.Parse()
	if err := pack(*out, flag.Args(), time.Unix(*seconds, 0).UTC()); err != nil {
		log.Fatal("pack: ", err)
	}
}

func pack(out string, folders []string, modified time.Time) error {
	var sums []byte
	for _, folder := range folders {
		files, err := read(folder)
		if err != nil {
			return err
		}
		name, write := filepath.Base(folder)+".tar.gz", writeTar
		if strings.Contains(name, "_windows_") {
			name, write = filepath.Base(folder)+".zip", writeZip
		}
		var archive bytes.Buffer
		if err := write(&archive, files, modified); err != nil {
			return errors.Wrap(err, name)
		}
		if err := os.WriteFile(filepath.Join(out, name), archive.Bytes(), 0o644); err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archive.Bytes()), name)
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums, 0o644)
}

type file struct {
	name string
	mode fs.FileMode
	data []byte
}

// read takes modes from names, since those on disk depend on the umask and the system.
func read(folder string) ([]file, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	files := make([]file, len(entries))
	for i, entry := range entries {
		files[i] = file{name: filepath.Base(folder) + "/" + entry.Name(), mode: 0o644}
		if strings.HasPrefix(entry.Name(), "suprema") {
			files[i].mode = 0o755
		}
		if files[i].data, err = os.ReadFile(filepath.Join(folder, entry.Name())); err != nil {
			return nil, err
		}
	}
	return files, nil
}

func writeTar(w io.Writer, files []file, modified time.Time) error {
	compressed := gzip.NewWriter(w)
	archive := tar.NewWriter(compressed)
	for _, f := range files {
		header := &tar.Header{Name: f.name, Mode: int64(f.mode), Size: int64(len(f.data)), ModTime: modified}
		if err := archive.WriteHeader(header); err != nil {
			return err
		}
		if _, err := archive.Write(f.data); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), compressed.Close())
}

func writeZip(w io.Writer, files []file, modified time.Time) error {
	archive := zip.NewWriter(w)
	for _, f := range files {
		header := &zip.FileHeader{Name: f.name, Method: zip.Deflate, Modified: modified}
		header.SetMode(f.mode)
		content, err := archive.CreateHeader(header)
		if err != nil {
			return err
		}
		if _, err := content.Write(f.data); err != nil {
			return err
		}
	}
	return archive.Close()
}
