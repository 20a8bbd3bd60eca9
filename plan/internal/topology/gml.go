package topology

import (
	"html"
	"strings"
	"unicode"
)

// readGML reads Himsolt's Graph Modelling Language: keys, each followed by a
// value or by more keys in brackets.
func readGML(b *builder, text string) error {
	scanner := gmlScanner{rest: text, line: 1}
	known := fields{}
	elements := map[string][]element{}
	var open []string // the keys of the lists that the scanner is in
	for key := scanner.next(); key != ""; key = scanner.next() {
		if key == "]" && len(open) > 0 {
			open = open[:len(open)-1]
			continue
		}
		line := scanner.line
		value := scanner.next()
		if !unicode.IsLetter(rune(key[0])) && key[0] != '_' || value == "" || value == "]" {
			return b.errorf(line, "expected a key and its value at %s; check the quotes and brackets before it", excerpt(key))
		}
		key = strings.ToLower(key)
		switch {
		case value == "[":
			if open = append(open, key); len(open) == 2 {
				elements[key] = append(elements[key], element{line: line})
			}
		case len(open) == 1 && key == "directed":
			b.directed = value == "1"
		case len(open) == 2:
			list := elements[open[1]]
			list[len(list)-1].setGML(key, html.UnescapeString(strings.Trim(value, `"`)), known)
		}
	}
	if len(open) > 0 {
		return b.errorf(scanner.line, "the file ends inside %q; it is cut short or lacks a ]", open[len(open)-1])
	}
	return b.addElements(elements["node"], elements["edge"])
}

func (e *element) setGML(key, value string, known fields) {
	switch key {
	case "id":
		e.id = value
	case "source":
		e.source = value
	case "target":
		e.target = value
	default:
		e.attributes = append(e.attributes, attribute{known.named(key), value})
	}
}

type gmlScanner struct {
	rest string
	line int
}

// next returns a word, a bracket, a string with its quotes, or "" at the end.
func (s *gmlScanner) next() string {
	for {
		s.take(strings.IndexFunc(s.rest, func(r rune) bool { return !unicode.IsSpace(r) }))
		switch {
		case s.rest == "":
			return ""
		case s.rest[0] == '#':
			s.take(strings.IndexByte(s.rest, '\n'))
		case s.rest[0] == '[', s.rest[0] == ']':
			return s.take(1)
		case s.rest[0] == '"':
			return s.take(strings.IndexByte(s.rest[1:], '"') + 2)
		default:
			return s.take(strings.IndexFunc(s.rest, func(r rune) bool { return unicode.IsSpace(r) || r == '[' || r == ']' }))
		}
	}
}

// take consumes n bytes, or all if n is negative.
func (s *gmlScanner) take(n int) string {
	if n < 0 {
		n = len(s.rest)
	}
	taken := s.rest[:n]
	s.rest, s.line = s.rest[n:], s.line+strings.Count(taken, "\n")
	return taken
}
