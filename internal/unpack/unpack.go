// Package unpack takes a file out of gzip, bzip2, xz, zip and tar, which it
// knows by their first bytes. Every layer is bounded, so a small file cannot
// unpack to one that fills the memory.
package unpack

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"
)

const (
	// maxLayers allows a tar.gz in a zip, and stops a file that unpacks to itself.
	maxLayers = 3
	// tarMagicAt is where a tar header says "ustar".
	tarMagicAt = 257
)

var bzip2Start = regexp.MustCompile(`^BZh[1-9]1AY&SY`)

// A TooLargeError says that a file, or what it unpacks to, is over the limit.
type TooLargeError struct{ Limit int64 }

func (e *TooLargeError) Error() string {
	if e.Limit%(1<<20) == 0 {
		return fmt.Sprintf("it holds more than %d MiB", e.Limit>>20)
	}
	return fmt.Sprintf("it holds more than %d bytes", e.Limit)
}

// Reader returns the contents of r, which need not be packed. Reading more than
// limit bytes fails. Of several files in a zip, it takes the one whose name
// has one of the extensions.
func Reader(r io.Reader, limit int64, extensions ...string) (*bufio.Reader, error) {
	for range maxLayers + 1 {
		in := bufio.NewReader(&bounded{r: r, limit: limit})
		head, err := in.Peek(tarMagicAt + len("ustar\x00"))
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		var format string
		switch starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }; {
		case starts("\x1f\x8b"):
			format = "gzip"
			r, err = gzip.NewReader(in)
		case bzip2Start.Match(head):
			r, err = bzip2.NewReader(in), nil
		case starts("\xfd7zXZ\x00"):
			format = "xz"
			r, err = openXZ(in)
		case starts("PK\x03\x04"):
			format = "zip"
			r, err = openZip(in, extensions)
		case len(head) > tarMagicAt && bytes.HasPrefix(head[tarMagicAt:], []byte("ustar")) && bytes.IndexByte(head, 0) >= 0:
			format = "tar"
			r, err = openTar(in)
		case starts("\x28\xb5\x2f\xfd"), starts("7z\xbc\xaf"), starts("Rar!\x1a"):
			return nil, errors.New("it is packed with zstd, 7z or rar; unpack it, or use gzip, bzip2, xz or zip")
		default:
			return in, nil
		}
		if err != nil {
			return nil, fmt.Errorf("unpacking %s: %w", format, err)
		}
	}
	return nil, fmt.Errorf("it is packed more than %d times over; unpack it", maxLayers)
}

func openZip(r io.Reader, extensions []string) (io.Reader, error) {
	data, err := io.ReadAll(r) // its directory is at the end
	if err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, err
	}
	files := slices.DeleteFunc(archive.File, func(f *zip.File) bool { return f.FileInfo().IsDir() || isHidden(f.Name) })
	total := len(files)
	if total > 1 {
		files = slices.DeleteFunc(files, func(f *zip.File) bool { return !slices.Contains(extensions, strings.ToLower(path.Ext(f.Name))) })
	}
	if len(files) != 1 {
		return nil, fmt.Errorf("it holds %d files, and which to read is not clear; pack one on its own", total)
	}
	return files[0].Open()
}

// isHidden knows the files that macOS adds to an archive.
func isHidden(name string) bool { return strings.HasPrefix(path.Base(name), ".") }

// tarFile is the one file of a tar.
type tarFile struct {
	*tar.Reader
	rest io.Reader
}

func openTar(r io.Reader) (io.Reader, error) {
	f := tarFile{tar.NewReader(r), r}
	return f, f.nextFile()
}

func (f tarFile) nextFile() error {
	for {
		if header, err := f.Next(); err != nil || header.Typeflag == tar.TypeReg && !isHidden(header.Name) {
			return err
		}
	}
}

func (f tarFile) Read(p []byte) (int, error) {
	n, err := f.Reader.Read(p)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	if err = f.nextFile(); err == nil {
		return n, errors.New("the tar holds several files; pack one on its own")
	}
	// The checksum of the layer around the tar comes last.
	if _, failed := io.Copy(io.Discard, f.rest); failed != nil {
		return n, failed
	}
	return n, err
}

// bounded fails where an io.LimitReader would feign the end. Its first error
// stays, so that one which was met while peeking is not lost.
type bounded struct {
	r           io.Reader
	read, limit int64
	err         error
}

func (b *bounded) Read(p []byte) (n int, err error) {
	if b.err == nil {
		n, b.err = b.r.Read(p)
	}
	if b.read += int64(n); b.read > b.limit {
		n, b.err = 0, &TooLargeError{b.limit}
	}
	return n, b.err
}
