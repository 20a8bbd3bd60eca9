package textfile

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
)

// CheckEncoding reports a name that FromLegacy would not know.
func CheckEncoding(name string) error {
	_, err := lookUp(name)
	return err
}

func lookUp(name string) (encoding.Encoding, error) {
	named, err := htmlindex.Get(name)
	if err != nil || named == encoding.Replacement {
		return nil, fmt.Errorf("%q is no known encoding; write it like windows-1252, windows-1251, gb18030 or big5", name)
	}
	return named, nil
}

// FromLegacy decodes as Read does, but allows for a legacy encoding.
// Text that is neither UTF-8 nor marked is read in the named
// encoding. If none is named, it is read in the most likely one, whose name is
// returned so that the caller can warn of the guess.
func FromLegacy(data []byte, name string) (text []byte, guessed string, err error) {
	if markedEncoding(data) == nil && !utf8.Valid(data) {
		data = bytes.TrimLeft(data, "\ufeff")
		isLegacy := legacyLines(data)
		if name == "" {
			name = guess(data, isLegacy)
			guessed = name
		}
		if data, err = convert(data, name, isLegacy); err != nil {
			return nil, "", err
		}
	}
	text, err = toUTF8(data)
	return text, guessed, err
}

// legacyLines returns a test for the lines to convert. That is all of them, as a
// few can be valid UTF-8 by chance, unless the file is UTF-8 with some pasted in.
func legacyLines(data []byte) func(line []byte) bool {
	lead := 0
	for line := range bytes.Lines(data) {
		if !utf8.Valid(line) {
			lead--
		} else if !isASCII(line) {
			lead++
		}
	}
	if lead >= 0 {
		return func(line []byte) bool { return !utf8.Valid(line) }
	}
	return func(line []byte) bool { return !isASCII(line) }
}

func isASCII(text []byte) bool {
	return !bytes.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

func convert(data []byte, name string, isLegacy func([]byte) bool) ([]byte, error) {
	named, err := lookUp(name)
	if err != nil {
		return nil, err
	}
	// What is said to be Unicode is left for checkText to point out the bad byte.
	if canonical, _ := htmlindex.Name(named); strings.HasPrefix(canonical, "utf-") {
		return data, nil
	}
	var text []byte
	for line := range bytes.Lines(data) {
		if isLegacy(line) {
			if line, err = named.NewDecoder().Bytes(line); err != nil {
				return nil, fmt.Errorf("decoding %s: %w; save the file as UTF-8", name, err)
			}
		}
		text = append(text, line...)
	}
	return text, nil
}
