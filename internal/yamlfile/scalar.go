package yamlfile

import (
	"encoding"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"

	"github.com/tsproxy/tsproxy/internal/units"
)

// decodesItself reports whether a value is best left to the YAML library.
func decodesItself(v reflect.Value) bool {
	switch v.Addr().Interface().(type) {
	case yaml.BytesUnmarshaler, yaml.InterfaceUnmarshaler, yaml.NodeUnmarshaler:
		return true
	}
	return v.Kind() == reflect.Interface || v.Kind() == reflect.Array
}

func isScalar(v reflect.Value) bool {
	_, fromText := v.Addr().Interface().(encoding.TextUnmarshaler)
	return fromText || v.Kind() != reflect.Struct && v.Kind() != reflect.Map && v.Kind() != reflect.Slice
}

// scalarText returns a value as the user wrote it, without its quotes.
func scalarText(node ast.Node) (string, bool) {
	switch n := node.(type) {
	case *ast.LiteralNode:
		return n.Value.Value, true
	case *ast.StringNode:
		return n.Value, true
	case ast.ScalarNode:
		return n.GetToken().Value, true
	}
	return "", false
}

func setScalar(into reflect.Value, text string) error {
	switch target := into.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *time.Duration:
		return (*units.Duration)(target).Set(text)
	}
	digits := strings.ReplaceAll(text, "_", "")
	switch {
	case into.Kind() == reflect.Bool:
		return setBool(into, text)
	case into.CanInt():
		n, err := strconv.ParseInt(digits, 10, into.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number in range; write digits only", text)
		}
		into.SetInt(n)
	case into.CanUint():
		n, err := strconv.ParseUint(digits, 10, into.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number from 0 to %d; write digits only", text, uint64(math.MaxUint64)>>(64-into.Type().Bits()))
		}
		into.SetUint(n)
	case into.CanFloat():
		x, err := strconv.ParseFloat(digits, into.Type().Bits())
		if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
			return fmt.Errorf("%q is not a number; write it like 0.25", text)
		}
		into.SetFloat(x)
	default:
		into.SetString(text)
	}
	return nil
}

func setBool(into reflect.Value, text string) error {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		into.SetBool(true)
	case "false", "no", "off":
		into.SetBool(false)
	default:
		return fmt.Errorf("%q is neither true nor false; write one of the two", text)
	}
	return nil
}
