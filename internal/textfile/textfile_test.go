package textfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func decode(data []byte) ([]byte, error) {
	data, err := Unpack(bytes.NewReader(data), MaxSize)
	if err != nil {
		return nil, err
	}
	return toUTF8(data)
}

func TestDecode(t *testing.T) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte("aé\r\nb"))
	w.Close()
	for name, data := range map[string]string{
		"plain":             "aé\nb",
		"mark and CRLF":     "\ufeffaé\r\nb",
		"CR":                "aé\rb",
		"UTF-16LE":          "\xff\xfea\x00\xe9\x00\n\x00b\x00",
		"UTF-16BE":          "\xfe\xff\x00a\x00\xe9\x00\n\x00b",
		"UTF-16LE, no mark": "a\x00\xe9\x00\n\x00b\x00",
		"bzip2":             "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\xb4\x0c\x05\x42\x00\x00\x00\xc1\x14\x00\x10\x30\x00\x00\x20\x08\x00\x20\x00\x21\x86\x81\x9a\x00\xbb\x71\x77\x24\x53\x85\x09\x0b\x40\xc0\x54\x20",
		"gzip":              packed.String(),
	} {
		if got, err := decode([]byte(data)); err != nil || string(got) != "aé\nb" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	if _, err := decode(packed.Bytes()[:packed.Len()-4]); err == nil {
		t.Error("a cut gzip file was accepted")
	}
	const declaration = `<?xml version="1.0" encoding="ISO-8859-1"?>`
	if got, err := decode([]byte(declaration + "\xe9")); err != nil || string(got) != declaration+"é" {
		t.Errorf("declared Latin-1: got %q, %v", got, err)
	}
}

func TestReadNamesThePlace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	if _, err := Read(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: %v", err)
	}
	for data, want := range map[string]string{"a\nM\xfcnchen": ":2: byte 0xFC", "\x7fELF\x02\x00": ":1: this is binary"} {
		if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(path); err == nil || !strings.HasPrefix(err.Error(), path+want) {
			t.Errorf("%q: got %v, want %s", data, err, want)
		}
	}
}

func TestSizeIsBounded(t *testing.T) {
	for limit, fits := range map[int64]bool{3: false, 4: true} {
		if _, err := Unpack(strings.NewReader("four"), limit); (err == nil) != fits {
			t.Errorf("limit %d: %v", limit, err)
		}
	}
}
