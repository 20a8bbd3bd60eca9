// Package yamlfile loads a user's YAML file into a struct, strictly. Every
// error, from loading or from the caller's later validation, is one line of
// the form "FILE:LINE: cause; remedy".
package yamlfile

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"github.com/tsproxy/tsproxy/internal/textfile"
)

// File remembers where each value of a loaded file stood. A nil *File stands
// for settings that came from no file, and all its methods work.
type File struct {
	path  string
	lines map[string]int // by YAML path, such as $.channels[2].source
}

// Strings is a list of which a single item may be written without the brackets.
type Strings []string

// Load reads the file at path into the fields of into, by their yaml tags.
// Fields that the file leaves out or empty keep their values, so fill in the
// defaults first. An unknown or repeated key is an error.
func Load[T any](path string, into *T) (*File, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	f := &File{path: path, lines: map[string]int{}}
	body, err := f.parse(text)
	if err != nil {
		return nil, err
	}
	if body != nil {
		if err := newDecoder(f, body).decode(body, reflect.ValueOf(into).Elem(), "$"); err != nil {
			return nil, err
		}
	}
	return f, nil
}

// parse returns the file's one document, or nil if it is empty.
func (f *File) parse(text []byte) (ast.Node, error) {
	tree, err := parser.ParseBytes(text, 0)
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		cause, _, _ := strings.Cut(syntax.GetMessage(), "\n")
		line := syntax.GetToken().Position.Line
		remedy := "check the indentation (spaces only), colons, brackets and quotes"
		if strings.Contains(cause, "already defined") {
			remedy = "keep one of the two"
		} else if at := slices.IndexFunc(strings.Split(string(text), "\n"), hasNoBreakSpace); at >= 0 && at < line {
			remedy += fmt.Sprintf(", and the no-break space in line %d", at+1)
		}
		return nil, f.errorAt(line, "%s; %s", cause, remedy)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.path, err)
	}
	var body ast.Node
	for _, document := range tree.Docs {
		if document.Body == nil || document.Body.Type() == ast.DirectiveType {
			continue
		}
		if body != nil {
			return nil, f.errorAt(lineOf(document.Body), "a second document starts here; remove the --- above it")
		}
		body = document.Body
	}
	return body, nil
}

// hasNoBreakSpace finds what web pages put in place of a space, and YAML does not take for one.
func hasNoBreakSpace(line string) bool { return strings.Contains(line, "\u00a0") }

// Errorf returns an error that names the line of the value at yamlPath, such
// as $.channels[2].source, or of its nearest parent if the file leaves it out.
func (f *File) Errorf(yamlPath, format string, args ...any) error {
	if f == nil {
		return fmt.Errorf(format, args...)
	}
	for ; yamlPath != ""; yamlPath = yamlPath[:max(0, strings.LastIndexAny(yamlPath, ".["))] {
		if line, ok := f.lines[yamlPath]; ok {
			return f.errorAt(line, format, args...)
		}
	}
	return fmt.Errorf("%s: %w", f.path, fmt.Errorf(format, args...))
}

// Has reports whether the file holds the key or item at yamlPath.
func (f *File) Has(yamlPath string) bool {
	return f != nil && f.lines[yamlPath] > 0
}

// Resolve makes a relative path that the file holds relative to the file.
func (f *File) Resolve(path string) string {
	if f == nil || path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(f.path), path)
}

func (f *File) errorAt(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", f.path, line, fmt.Errorf(format, args...))
}

func lineOf(node ast.Node) int { return node.GetToken().Position.Line }
