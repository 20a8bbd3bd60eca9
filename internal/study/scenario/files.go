package scenario

import (
	"errors"
	"os"
	"strings"
)

// Files is a setting that names one file or several. As a flag it may be repeated,
// or have commas between the names.
type Files []string

// Set implements pflag.Value.
func (f *Files) Set(text string) error {
	if _, err := os.Stat(text); err == nil {
		return f.Append(text)
	}
	for name := range strings.SplitSeq(text, ",") {
		if name != "" {
			*f = append(*f, name)
		}
	}
	return nil
}

func (f Files) String() string { return strings.Join(f, ", ") }

// Type implements pflag.Value.
func (*Files) Type() string { return "files" }

// Append implements pflag.SliceValue.
func (f *Files) Append(name string) error { return f.Replace(append(*f, name)) }

// Replace implements pflag.SliceValue.
func (f *Files) Replace(names []string) error {
	*f = names
	return nil
}

// GetSlice implements pflag.SliceValue.
func (f *Files) GetSlice() []string { return *f }

// UnmarshalYAML implements yaml.InterfaceUnmarshaler.
func (f *Files) UnmarshalYAML(unmarshal func(any) error) error {
	var names []string
	if unmarshal(&names) == nil {
		return f.Replace(names)
	}
	var name string
	if unmarshal(&name) != nil {
		return errors.New("it takes a file or a list of them; write it like [north.csv, south.csv]")
	}
	if *f = nil; name == "" {
		return nil
	}
	return f.Append(name)
}
