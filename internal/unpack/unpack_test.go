package unpack

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"strings"
	"testing"

	"github.com/ulikunitz/xz"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func packed(text string, open func(io.Writer) io.WriteCloser) string {
	var out bytes.Buffer
	w := open(&out)
	must(io.WriteString(w, text))
	w.Close()
	return out.String()
}

func inGzip(text string) string {
	return packed(text, func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) })
}

func inXZ(text string) string {
	return packed(text, func(w io.Writer) io.WriteCloser { return must(xz.NewWriter(w)) })
}

func inZip(text string, names ...string) string {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, name := range names {
		must(io.WriteString(must(w.Create(name)), text+strings.TrimSuffix(name, "g.xml")))
	}
	w.Close()
	return out.String()
}

func inTar(text string, names ...string) string {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, name := range names {
		must(0, w.WriteHeader(&tar.Header{Name: name, Size: int64(len(text))}))
		must(io.WriteString(w, text))
	}
	w.Close()
	return out.String()
}

func read(data string) (string, error) {
	r, err := Reader(strings.NewReader(data), 10_000, ".xml")
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(r)
	return string(text), err
}

func TestFormats(t *testing.T) {
	const text = "aé\nb"
	for name, data := range map[string]string{
		"plain":          text,
		"gzip":           inGzip(text),
		"gzip twice":     inGzip(inGzip(text)),
		"bzip2":          "BZh91AY&SY\xb4\x0c\x05\x42\x00\x00\x00\xc1\x14\x00\x10\x30\x00\x00\x20\x08\x00\x20\x00\x21\x86\x81\x9a\x00\xbb\x71\x77\x24\x53\x85\x09\x0b\x40\xc0\x54\x20",
		"xz":             inXZ(text),
		"two xz streams": inXZ("aé") + inXZ("\nb"),
		"zip":            inZip(text, "g.xml"),
		"zip with more":  inZip(text, "README", "__MACOSX/._g.xml", "g.xml"),
		"tar.xz":         inXZ(inTar(text, "._g.xml", "g.xml")),
	} {
		if got, err := read(data); err != nil || got != text {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestBombs(t *testing.T) {
	large := strings.Repeat(" ", 1<<20)
	for name, data := range map[string]string{
		"plain": large, "gzip": inGzip(large), "xz": inXZ(large), "zip": inZip(large, "g.xml"), "nested": inGzip(inGzip(large)),
	} {
		_, err := read(data)
		if _, ok := errors.AsType[*TooLargeError](err); !ok {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	// The block header follows the stream's 12 bytes. 40 stands for 4 GiB.
	greedy := []byte(inXZ("a"))
	greedy[16] = 40
	binary.LittleEndian.PutUint32(greedy[20:], crc32.ChecksumIEEE(greedy[12:20]))
	for want, data := range map[string]string{
		"too much memory": inXZ("a") + string(greedy),
		"holds 2 files":   inZip("a", "a.xml", "b.xml"),
		"several files":   inTar("a", "a.xml", "b.xml"),
		"times over":      inGzip(inGzip(inGzip(inGzip("a")))),
		"zstd":            "\x28\xb5\x2f\xfd",
		"not a valid zip": inZip("a", "g.xml")[:40],
		"unexpected EOF":  inXZ("a")[:30],
	} {
		if _, err := read(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
