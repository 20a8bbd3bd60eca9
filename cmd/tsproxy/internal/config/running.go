package config

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// CheckRunning looks in /proc for a node that runs with the file at path, and compares its
// environment with the secrets that s has taken from this one. A process cannot be given
// another environment, so a reload would fail for a secret that it lacks, and would keep one
// that has changed. Processes that may not be looked into are passed over.
func (s Settings) CheckRunning(proc, path string) (lacking, changed error) {
	file, err := os.Stat(path)
	processes, _ := os.ReadDir(proc)
	for _, p := range processes {
		dir := filepath.Join(proc, p.Name())
		if err != nil || len(s.inputs.variables) == 0 || !serves(dir, file) {
			continue
		}
		environment := wordsIn(filepath.Join(dir, "environ"))
		for _, name := range s.inputs.variables {
			const remedy = "restart it, or keep the secret in a file and write ${file:PATH}"
			switch i := slices.IndexFunc(environment, func(entry string) bool { return strings.HasPrefix(entry, name+"=") }); {
			case environment == nil:
			case i < 0:
				lacking = fmt.Errorf("the node that runs with this file, process %s, was started without %s, so a reload would fail; %s", p.Name(), name, remedy)
			case environment[i] != name+"="+os.Getenv(name):
				changed = fmt.Errorf("the node that runs with this file, process %s, was started with another %s, which a reload would keep; %s", p.Name(), name, remedy)
			}
		}
	}
	return lacking, changed
}

// serves reports whether a process is tsproxy serve with some configuration file.
func serves(process string, file fs.FileInfo) bool {
	words := wordsIn(filepath.Join(process, "cmdline"))
	return len(words) > 2 && words[1] == "serve" && slices.ContainsFunc(words[2:], func(word string) bool {
		if word = strings.TrimPrefix(word, "--config="); !filepath.IsAbs(word) {
			word = filepath.Join(process, "cwd") + string(filepath.Separator) + word
		}
		other, err := os.Stat(word)
		return err == nil && os.SameFile(file, other)
	})
}

func wordsIn(path string) []string {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil
	}
	return strings.Split(string(text), "\x00")
}
