package scenario

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/tsproxy/tsproxy/internal/textfile"
	"github.com/tsproxy/tsproxy/internal/yamlfile"
)

// A File is a command's --scenario: settings in YAML, which its flags override.
type File[S any] struct {
	Settings *S        // the command's flags are bound to its fields
	Paths    []*string // those of its fields that name files
	Lists    []*Files  // and those that name several
	// IsName, if set, picks out the values of Paths that name something else.
	IsName func(string) bool

	flags *pflag.FlagSet
	path  string
	yaml  *yamlfile.File
}

// AddFlag adds --scenario to the flags of the settings.
func (f *File[S]) AddFlag(flags *pflag.FlagSet) {
	f.flags = flags
	flags.StringVar(&f.path, "scenario", "", "YAML `file` with the settings above; flags override it")
}

// Load reads the file, if one was named, over the defaults, and sets the given flags again.
func (f *File[S]) Load() (err error) {
	if f.path == "" {
		return nil
	}
	var again []func() error
	f.flags.Visit(func(flag *pflag.Flag) {
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			items := slices.Clone(list.GetSlice())
			again = append(again, func() error { return list.Replace(items) })
		} else {
			text := flag.Value.String()
			again = append(again, func() error { return flag.Value.Set(text) })
		}
	})
	if f.yaml, err = yamlfile.Load(f.path, f.Settings); err != nil {
		return err
	}
	// The defaults would answer an empty file as if it were the user's case.
	if text, err := textfile.Read(f.path); err == nil && len(bytes.TrimSpace(text)) == 0 {
		return fmt.Errorf("%s: the file is empty; write settings in it, or leave out --scenario", f.path)
	}
	for _, path := range f.Paths {
		if f.IsName == nil || !f.IsName(*path) {
			*path = f.yaml.Resolve(*path)
		}
	}
	for _, list := range f.Lists {
		for i, path := range *list {
			(*list)[i] = f.yaml.Resolve(path)
		}
	}
	for _, set := range again {
		err = errors.Join(err, set())
	}
	return err
}

// Given reports whether a flag or the file has set a key.
func (f *File[S]) Given(key string) bool {
	return f.flags.Changed(strings.ReplaceAll(key, "_", "-")) || f.yaml != nil && f.yaml.Has("$."+key)
}

// Locate names the flag or the line of the setting that an error blames.
func (f *File[S]) Locate(err error) error {
	blamed, ok := errors.AsType[*Error](err)
	if !ok {
		return err
	}
	if flag := strings.ReplaceAll(blamed.Key, "_", "-"); f.yaml == nil || f.flags.Changed(flag) {
		return fmt.Errorf("--%s: %w", flag, blamed.Err)
	}
	return f.yaml.Errorf("$."+blamed.Key, "%w", blamed)
}
