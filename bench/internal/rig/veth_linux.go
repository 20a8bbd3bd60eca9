package rig

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// The two ends of the pair.
const serversAddress, viewersAddress = "192.0.2.1", "192.0.2.2"

// AcrossVeth runs work in a new network namespace, with a rig whose servers listen on one end of
// a veth pair, and whose viewers are in a second namespace at the other. Work must start processes
// and make connections on its own goroutine. Both namespaces end with it.
func AcrossVeth(tsproxy string, work func(*Rig) error) error {
	if _, err := exec.LookPath("ip"); err != nil {
		return fmt.Errorf("%w: it takes the ip command of iproute2", ErrNoVeth)
	}
	viewers, err := newNamespace()
	if err != nil {
		return err
	}
	defer viewers.close()
	servers, err := newNamespace()
	if err != nil {
		return err
	}
	defer servers.close()

	const raise = "link set lo up\naddress add %s/24 dev veth\nlink set veth up\n"
	if err := servers.ip("link add veth type veth peer name veth netns %d\n"+raise, viewers.thread, serversAddress); err != nil {
		return err
	}
	if err := viewers.ip(raise, viewersAddress); err != nil {
		return err
	}
	return servers.rig(tsproxy, func(r *Rig) error {
		r.address, r.amongViewers = serversAddress, viewers.do
		return work(r)
	})
}

// Isolated runs work as AcrossVeth does, but in one namespace that has nothing but loopback.
func Isolated(tsproxy string, work func(*Rig) error) error {
	if _, err := exec.LookPath("ip"); err != nil {
		return fmt.Errorf("%w: it takes the ip command of iproute2", ErrNoVeth)
	}
	n, err := newNamespace()
	if err != nil {
		return err
	}
	defer n.close()
	if err := n.ip("link set lo up\n"); err != nil {
		return err
	}
	return n.rig(tsproxy, work)
}

func (n *namespace) rig(tsproxy string, work func(*Rig) error) error {
	return n.do(func() error {
		r, err := New(tsproxy)
		if err != nil {
			return err
		}
		defer r.Close()
		return work(r)
	})
}

// A namespace is a thread with a network of its own, which the processes that it starts inherit.
type namespace struct {
	thread  int
	tasks   chan func()
	running sync.WaitGroup
}

func newNamespace() (*namespace, error) {
	n := &namespace{tasks: make(chan func())}
	n.running.Go(func() {
		runtime.LockOSThread()
		home, err := os.Open("/proc/thread-self/ns/net")
		for task := range n.tasks {
			task()
		}
		// A thread that stays locked ends, and with it any server that it has started for another rig.
		if err == nil && errors.Join(unix.Setns(int(home.Fd()), unix.CLONE_NEWNET), home.Close()) == nil {
			runtime.UnlockOSThread()
		}
	})
	if err := n.do(func() error {
		n.thread = unix.Gettid()
		return unix.Unshare(unix.CLONE_NEWNET)
	}); err != nil {
		n.close()
		return nil, fmt.Errorf("%w: a network namespace takes root (%w)", ErrNoVeth, err)
	}
	return n, nil
}

func (n *namespace) do(task func() error) error {
	result := make(chan error)
	n.tasks <- func() { result <- task() }
	return <-result
}

func (n *namespace) close() {
	close(n.tasks)
	n.running.Wait()
}

func (n *namespace) ip(format string, args ...any) error {
	cmd := exec.Command("ip", "-batch", "-")
	var output bytes.Buffer
	cmd.Stdin, cmd.Stderr = strings.NewReader(fmt.Sprintf(format, args...)), &output
	if err := n.do(cmd.Run); err != nil {
		return fmt.Errorf("setting up a veth pair: %w: %s", err, bytes.TrimSpace(output.Bytes()))
	}
	return nil
}
