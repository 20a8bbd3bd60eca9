package cache

import (
	"errors"
	"os"
	"time"
)

// piece is how much memory is moved at a time, while nothing may write. It is one huge page.
const piece = 2 << 20

// A loan is the state of an arena that two processes have mapped.
type loan struct {
	file    *os.File
	lent    []*chunk // to the other process
	foreign []bool   // by index: the other process may be using it
}

// Share is the first step in giving a cache to another process, with no second copy of its
// media. It moves the memory into a file that lies in memory, and sets up to some bytes aside
// for the other process to write to, evicting if it must. Then
//
//	the other process calls Inherit,
//	this one Freeze, and Channel.Export for each channel,
//	the other Channel.Import,
//
// and whichever goes on calls Own, once the other has stopped. The file stays the cache's.
func (c *Cache) Share(lend int64) (file *os.File, lent []int, err error) {
	a := c.arena
	if a.loan.file, err = newMemoryFile(len(a.mem)); err != nil {
		return nil, nil, err
	}
	for done := 0; done < len(a.mem); {
		c.exclusively(func(touched int) {
			end := min(done+piece, len(a.mem))
			if done >= touched {
				end = len(a.mem)
			}
			if err = moveToFile(a.loan.file, a.mem, done, end, done < touched); err == nil {
				done = end
			}
		})
		if err != nil {
			return nil, nil, errors.Join(err, c.own(done))
		}
	}
	for range lend / ChunkSize {
		if spare := c.allocate(); spare != nil {
			a.loan.lent, lent = append(a.loan.lent, spare), append(lent, spare.index())
		}
	}
	return a.loan.file, lent, nil
}

// Inherit returns a cache on the memory that another process has shared, and takes the
// file over. Until Own it writes only to what it has been lent.
func Inherit(file *os.File, memory int64, lent []int) (*Cache, error) {
	c, err := New(memory)
	if err != nil {
		return nil, err
	}
	a := c.arena
	if info, err := file.Stat(); err != nil || info.Size() != int64(len(a.mem)) {
		return nil, errors.Join(errors.New("the cache that is handed over has another size"), c.Close())
	}
	if err := moveToFile(file, a.mem, 0, len(a.mem), false); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	a.loan = loan{file: file, foreign: make([]bool, len(a.chunks))}
	for i := range a.chunks {
		a.touch()
		a.loan.foreign[i] = true
	}
	for _, i := range lent {
		if spare := a.claim(i); spare != nil {
			a.free = append(a.free, spare)
		}
	}
	return c, nil
}

// claim returns a chunk that has been the other process's, or nil if that is none.
func (a *arena) claim(index int) *chunk {
	if index < 0 || index >= len(a.loan.foreign) || !a.loan.foreign[index] {
		return nil
	}
	a.loan.foreign[index] = false
	return &a.chunks[index]
}

// Freeze stops eviction until thaw is called. A Writer that needs room waits.
func (c *Cache) Freeze() (thaw func()) {
	c.mu.Lock()
	return c.mu.Unlock
}

// Own ends the sharing, and makes all the memory this process's own again. The cache is in
// use meanwhile, and still works after an error.
func (c *Cache) Own() error { return c.own(len(c.arena.mem)) }

func (c *Cache) own(shared int) (err error) {
	a := c.arena
	a.mu.Lock()
	l := a.loan
	for a.loan = (loan{}); a.touched > 0 && l.foreign != nil && l.foreign[a.touched-1]; {
		a.touched--
	}
	for i := range min(len(l.foreign), a.touched) {
		if l.foreign[i] {
			a.free = append(a.free, &a.chunks[i])
		}
	}
	a.mu.Unlock()
	for _, spare := range l.lent {
		spare.release()
	}

	// A file cannot have huge pages, so the media does not stay there.
	defer l.file.Close()
	fresh, err := reserve(len(a.mem))
	if err != nil {
		return err
	}
	preferHugePages(fresh)
	for done := 0; done < shared && err == nil; {
		c.exclusively(func(touched int) {
			end := min(done+piece, shared)
			if done >= touched {
				end = shared
			} else {
				copy(fresh[done:end], a.mem[done:end])
			}
			err, done = moveFromFile(l.file, a.mem, fresh, done, end), end
		})
	}
	return errors.Join(err, unreserve(fresh))
}

// exclusively calls f while nothing writes to the arena, with the bytes that have ever been
// in use. It is the one place where several channels' locks are held.
func (c *Cache) exclusively(f func(touched int)) {
	defer time.Sleep(time.Millisecond) // for the senders
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, ch := range c.channels {
		ch.mu.Lock()
		defer ch.mu.Unlock()
	}
	c.arena.mu.Lock()
	touched := c.arena.touched * ChunkSize
	c.arena.mu.Unlock()
	f(touched)
}
