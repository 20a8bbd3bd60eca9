package yamlfile

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"

	"github.com/tsproxy/tsproxy/internal/textfile"
)

// maxAliases bounds the work that aliases of aliases, or of themselves, cause.
const maxAliases = 100_000

// decoder walks the syntax tree beside the Go value. The library's own decoder
// would lose the line of a value that an UnmarshalText method rejects, and
// would turn the name 007 into 7.
type decoder struct {
	*File
	anchors []ast.Node
	aliases int
}

func newDecoder(f *File, body ast.Node) *decoder {
	return &decoder{File: f, anchors: ast.Filter(ast.AnchorType, body)}
}

func (d *decoder) decode(node ast.Node, into reflect.Value, path string) error {
	node, err := d.follow(node)
	if err != nil || node.Type() == ast.NullType {
		return err
	}
	switch {
	case into.Kind() == reflect.Pointer:
		if into.IsNil() {
			into.Set(reflect.New(into.Type().Elem()))
		}
		return d.decode(node, into.Elem(), path)
	case decodesItself(into):
		if err := yaml.NodeToValue(node, into.Addr().Interface(), yaml.Strict()); err != nil {
			cause, _, _ := strings.Cut(err.Error(), "\n")
			return d.errorAt(lineOf(node), "%s: %s", nameOf(path), cause)
		}
		return nil
	case isScalar(into):
		text, ok := scalarText(node)
		if !ok {
			return d.errorAt(lineOf(node), "%s takes a single value; write one after the colon, in quotes if it holds brackets", nameOf(path))
		}
		if err := setScalar(into, text); err != nil {
			return d.errorAt(lineOf(node), "%s: %w", nameOf(path), err)
		}
		return nil
	case into.Kind() == reflect.Slice:
		return d.decodeList(node, into, path)
	}
	return d.decodeMapping(node, into, path)
}

// follow returns the value behind any tags, anchors and aliases.
func (d *decoder) follow(node ast.Node) (ast.Node, error) {
	switch n := node.(type) {
	case *ast.TagNode:
		return d.follow(n.Value)
	case *ast.AnchorNode:
		return d.follow(n.Value)
	case *ast.MappingKeyNode:
		return d.follow(n.Value)
	case *ast.AliasNode:
		name := n.Value.GetToken().Value
		if d.aliases++; d.aliases > maxAliases {
			return nil, d.errorAt(lineOf(n), "the alias *%s expands without end; write the values out", name)
		}
		for _, found := range slices.Backward(d.anchors) {
			if anchor := found.(*ast.AnchorNode); anchor.Name.GetToken().Value == name && lineOf(anchor) <= lineOf(n) {
				return d.follow(anchor.Value)
			}
		}
		return nil, d.errorAt(lineOf(n), "no anchor &%s comes before this alias; define it, or put the value in quotes", name)
	}
	return node, nil
}

func (d *decoder) decodeList(node ast.Node, into reflect.Value, path string) error {
	list, ok := node.(*ast.SequenceNode)
	if !ok && into.Type() == reflect.TypeFor[Strings]() {
		into.Set(reflect.ValueOf(make(Strings, 1)))
		return d.decode(node, into.Index(0), path)
	}
	if !ok {
		return d.errorAt(lineOf(node), `%s takes a list; write [a, b], or start each item with "- "`, nameOf(path))
	}
	into.Set(reflect.MakeSlice(into.Type(), len(list.Values), len(list.Values)))
	for i, item := range list.Values {
		itemPath := fmt.Sprintf("%s[%d]", path, i)
		d.lines[itemPath] = lineOf(item)
		if err := d.decode(item, into.Index(i), itemPath); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) decodeMapping(node ast.Node, into reflect.Value, path string) error {
	mapping, ok := node.(ast.MapNode)
	if !ok {
		return d.errorAt(lineOf(node), `%s takes keys and values; write "key: value", with a space after the colon`, nameOf(path))
	}
	// Merged keys go first, so that the mapping's own keys override them.
	for pair := mapping.MapRange(); pair.Next(); {
		if pair.Key().IsMergeKey() {
			if err := d.merge(pair.Value(), into, path); err != nil {
				return err
			}
		}
	}
	for pair := mapping.MapRange(); pair.Next(); {
		if !pair.Key().IsMergeKey() {
			if err := d.decodePair(pair.Key(), pair.Value(), into, path); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *decoder) merge(node ast.Node, into reflect.Value, path string) error {
	sources := []ast.Node{node}
	if list, ok := node.(*ast.SequenceNode); ok {
		sources = list.Values
	}
	for _, source := range slices.Backward(sources) {
		if err := d.decode(source, into, path); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) decodePair(keyNode, value ast.Node, into reflect.Value, path string) error {
	keyNode, err := d.follow(keyNode)
	if err != nil {
		return err
	}
	key, _ := scalarText(keyNode)
	line := lineOf(keyNode)
	d.lines[path+"."+key] = line
	if into.Kind() == reflect.Map {
		k, v := reflect.New(into.Type().Key()).Elem(), reflect.New(into.Type().Elem()).Elem()
		if err := setScalar(k, key); err != nil {
			return d.errorAt(line, "%s: %w", nameOf(path), err)
		}
		if err := d.decode(value, v, path+"."+key); err != nil {
			return err
		}
		if into.IsNil() {
			into.Set(reflect.MakeMap(into.Type()))
		}
		into.SetMapIndex(k, v)
		return nil
	}
	fields := fieldsOf(into)
	if field, ok := fields[key]; ok {
		return d.decode(value, field, path+"."+key)
	}
	known := slices.Sorted(maps.Keys(fields))
	if meant, ok := textfile.Closest(key, known); ok {
		return d.errorAt(line, "unknown key %q; did you mean %q?", key, meant)
	}
	return d.errorAt(line, "unknown key %q; the keys here are %s", key, strings.Join(known, ", "))
}

// fieldsOf returns a struct's fields by key, with those of inline structs.
func fieldsOf(v reflect.Value) map[string]reflect.Value {
	fields := map[string]reflect.Value{}
	for field, value := range v.Fields() {
		key, options, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		switch {
		case strings.Contains(options, "inline"):
			maps.Copy(fields, fieldsOf(value))
		case key == "-" || !field.IsExported():
		case key == "":
			fields[strings.ToLower(field.Name)] = value
		default:
			fields[key] = value
		}
	}
	return fields
}

func nameOf(path string) string {
	if path == "$" {
		return "the file"
	}
	return strings.TrimPrefix(path, "$.")
}
