// Package rig starts the servers of a measurement, each as a process of its own
// on free ports of loopback, or of a veth pair in namespaces of its own.
// Closing the rig ends them all, and waits.
package rig

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
)

const (
	startLimit = 30 * time.Second
	// keptOutput is how much of the end of a process's output is kept.
	keptOutput = 64 << 10
)

// A Rig owns processes and their files. It is for one goroutine at a time.
type Rig struct {
	tsproxy   string
	dir       string
	processes []*process

	address string // on which nodes and the floor serve viewers
	// amongViewers runs a task in the viewers' network namespace. It is nil if that is the servers'.
	amongViewers func(func() error) error
}

// New returns a rig that runs the given tsproxy executable.
func New(tsproxy string) (*Rig, error) {
	dir, err := os.MkdirTemp("", "tsproxy-bench")
	if err != nil {
		return nil, fmt.Errorf("making a directory for configuration files: %w; set TMPDIR", err)
	}
	return &Rig{tsproxy: tsproxy, dir: dir, address: "127.0.0.1"}, nil
}

// Scope returns a function that ends every process started from now on.
func (r *Rig) Scope() (end func()) {
	kept := len(r.processes)
	return func() { r.stopFrom(kept) }
}

// Close ends all processes, and removes their files.
func (r *Rig) Close() {
	r.stopFrom(0)
	os.RemoveAll(r.dir)
}

func (r *Rig) stopFrom(first int) {
	for _, p := range slices.Backward(r.processes[first:]) {
		_ = p.cmd.Process.Kill() // it may have ended already
		<-p.exited
	}
	r.processes = r.processes[:first]
}

// write makes a configuration file, and returns its path.
func (r *Rig) write(text string) (string, error) {
	file, err := os.CreateTemp(r.dir, "*.yml")
	if err != nil {
		return "", err
	}
	_, err = file.WriteString(text)
	return file.Name(), errors.Join(err, file.Close())
}

type process struct {
	name   string
	cmd    *exec.Cmd
	exited chan struct{}

	mu     sync.Mutex
	output []byte
}

func (r *Rig) start(name, program string, args ...string) (*process, error) {
	p := &process{name: name, cmd: exec.Command(program, args...), exited: make(chan struct{})}
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = r.dir, p, p, time.Second
	// MediaMTX lets the environment override its file, and so open other ports.
	p.cmd.Env = slices.DeleteFunc(os.Environ(), func(setting string) bool {
		return strings.HasPrefix(setting, "MTX_") || strings.HasPrefix(setting, "RTSP_")
	})
	endWithParent(p.cmd)
	if err := p.cmd.Start(); err != nil {
		return nil, fmt.Errorf("starting %s: %w", name, err)
	}
	go func() {
		defer close(p.exited)
		_ = p.cmd.Wait() // its output says more than its status
	}()
	r.processes = append(r.processes, p)
	return p, nil
}

func (p *process) Write(text []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.output = append(p.output, text...)
	p.output = p.output[max(len(p.output)-keptOutput, 0):]
	return len(text), nil
}

func (p *process) text() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return string(p.output)
}

// await polls a condition until it holds, the process ends or the time is up.
func (p *process) await(ctx context.Context, what string, limit time.Duration, holds func() bool) error {
	for deadline := time.Now().Add(limit); !holds(); {
		select {
		case <-p.exited:
			lines := strings.Split(strings.TrimSpace(p.text()), "\n")
			return fmt.Errorf("%s ended before it could %s; its last words were %q", p.name, what, lines[len(lines)-1])
		default:
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%s did not %s within %v; try a machine with less else to do", p.name, what, limit)
		}
		if err := measure.Sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

// awaitOutput returns the groups of the pattern's first match.
func (p *process) awaitOutput(ctx context.Context, pattern *regexp.Regexp) (groups []string, err error) {
	err = p.await(ctx, "listen", startLimit, func() bool {
		groups = pattern.FindStringSubmatch(p.text())
		return groups != nil
	})
	return groups, err
}
