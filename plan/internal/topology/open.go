package topology

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"regexp"
	"strings"

	"github.com/tsproxy/tsproxy/internal/textfile"
)

// Open reads the network in a file, or generates the one that a description
// such as "ring:nodes=8" asks for. Only generators use the seed.
func Open(source string, seed uint64) (*Network, error) {
	if IsGenerator(source) {
		return generate(source, seed)
	}
	text, err := textfile.Read(source)
	if errors.Is(err, fs.ErrNotExist) && IsGenerator(source+":") {
		return nil, fmt.Errorf("%s: no such file; to generate a network, write %q", source, source+":")
	}
	if err != nil {
		return nil, err
	}
	return Parse(source, string(text))
}

// Parse reads a network in any of the known formats, which it tells apart by
// content. The name is for messages.
func Parse(name, text string) (*Network, error) {
	b := newBuilder(name)
	if err := readerFor(text)(b, text); err != nil {
		return nil, err
	}
	return b.finish()
}

var (
	gmlStart       = regexp.MustCompile(`(?im)^\s*((creator|version)\s.*\s)?graph\s*\[`)
	sndlibStart    = regexp.MustCompile(`^(\?SNDlib|(NODES|META)\s*\()`)
	relationsStart = regexp.MustCompile(`^\d+\s*\|\s*\d+\s*\|`)
	orLibraryStart = regexp.MustCompile(`^\d+\s+\d+\s+\d+$`)
)

func readerFor(text string) func(*builder, string) error {
	first := ""
	for _, first = range dataLines(text) {
		break
	}
	switch {
	case strings.HasPrefix(first, "<"):
		return readGraphML
	case gmlStart.MatchString(text[:min(len(text), 1<<14)]):
		return readGML
	case sndlibStart.MatchString(first):
		return readSNDlib
	case relationsStart.MatchString(first):
		return readRelationships
	case orLibraryStart.MatchString(first):
		return readORLibrary
	}
	return readEdgeList
}

// dataLines yields the trimmed lines that are neither empty nor # comments,
// with their numbers.
func dataLines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(text) {
			number++
			if line = strings.TrimSpace(line); line != "" && line[0] != '#' && !yield(number, line) {
				return
			}
		}
	}
}

// excerpt quotes the start of a line for a message.
func excerpt(line string) string { return fmt.Sprintf("%.60q", line) }
