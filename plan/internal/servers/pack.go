package servers

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// demand counts the streams of each size, the largest first.
type demand struct {
	sizes  []int64
	counts []int
}

// packing counts, for each server, its streams of each size.
type packing [][]int

func newDemand(batches []batch) demand {
	var d demand
	for _, b := range batches {
		if !slices.Contains(d.sizes, b.size) {
			d.sizes, d.counts = append(d.sizes, b.size), append(d.counts, 0)
		}
		d.counts[len(d.counts)-1] += b.count
	}
	return d
}

func (d demand) load(counts []int) (load int64) {
	for i, count := range counts {
		load += int64(count) * d.sizes[i]
	}
	return load
}

func (d demand) maxLoad(p packing) (most int64) {
	for _, server := range p {
		most = max(most, d.load(server))
	}
	return most
}

// sortAndFit gives each stream, the largest first, to the least loaded server.
// With a capacity, it adds a server whenever that one has no room.
func (d demand) sortAndFit(servers int, capacity int64) packing {
	p, loads := d.pad(nil, servers), make([]int64, servers)
	for i, size := range d.sizes {
		for range d.counts[i] {
			least := slices.Index(loads, slices.Min(loads))
			if capacity > 0 && loads[least]+size > capacity {
				least, p, loads = len(p), d.pad(p, len(p)+1), append(loads, 0)
			}
			p[least][i]++
			loads[least] += size
		}
	}
	return p
}

// pad adds idle servers until there are as many as asked for.
func (d demand) pad(p packing, servers int) packing {
	for len(p) < servers {
		p = append(p, make([]int, len(d.sizes)))
	}
	return p
}

// leastLoad is a load that some server must reach. Of the n largest streams,
// one server takes at least its even share.
func (d demand) leastLoad(servers int) int64 {
	least, n := scenario.Fill(d.load(d.counts), int64(servers)), 0
	for i, size := range d.sizes {
		n += d.counts[i]
		least = max(least, size*int64(scenario.Fill(n, servers)))
	}
	return least
}

// leastServers is a number of servers that no packing can do without.
func (d demand) leastServers(capacity int64) int {
	servers := int(scenario.Fill(d.load(d.counts), capacity))
	for d.leastLoad(servers) > capacity {
		servers++
	}
	return servers
}

var errTooLong = errors.New("the exact search would take too long")

// search packs exactly, by filling one server at a time. Streams of one size
// are interchangeable, so it branches on counts and not on streams.
type search struct {
	demand
	ctx    context.Context
	effort int // steps left

	capacity int64
	left     []int
	filled   packing
	failed   map[string]bool // remainders that do not fit in a number of servers
}

// balance returns the packing with the least peak, by bisection below a known one.
func (s *search) balance(best packing) (packing, error) {
	for low := s.leastLoad(len(best)); low < s.maxLoad(best); {
		middle := (low + s.maxLoad(best) - 1) / 2
		if p, err := s.pack(len(best), middle); err != nil {
			return best, err
		} else if p == nil {
			low = middle + 1
		} else {
			best = s.pad(p, len(best))
		}
	}
	return best, nil
}

// fewest returns the packing with the fewest servers, given a known one.
func (s *search) fewest(best packing, capacity int64) (packing, error) {
	for len(best) > s.leastServers(capacity) {
		p, err := s.pack(len(best)-1, capacity)
		if p == nil {
			return best, err
		}
		best = p
	}
	return best, nil
}

// pack returns nil if the streams do not fit.
func (s *search) pack(servers int, capacity int64) (packing, error) {
	s.capacity, s.left, s.filled, s.failed = capacity, slices.Clone(s.counts), nil, map[string]bool{}
	switch {
	case s.open(servers):
		return s.filled, nil
	case s.effort <= 0:
		return nil, errTooLong
	}
	return nil, s.ctx.Err()
}

// open starts the next server, with the largest stream that is left.
func (s *search) open(servers int) bool {
	first := slices.IndexFunc(s.left, func(count int) bool { return count > 0 })
	if first < 0 {
		return true
	}
	s.effort -= 20 + 2*len(s.left)
	if servers == 0 || (demand{s.sizes, s.left}).leastLoad(servers) > s.capacity || s.ctx.Err() != nil {
		return false
	}
	key := binary.AppendUvarint(nil, uint64(servers))
	for _, count := range s.left {
		key = binary.AppendUvarint(key, uint64(count))
	}
	if s.failed[string(key)] {
		return false
	}
	rest := s.load(s.left)
	s.filled = s.pad(s.filled, len(s.filled)+1)
	s.take(first, 1)
	// Beyond this much unused room, the other servers cannot hold the rest.
	spare := min(s.capacity, int64(servers)*s.capacity-rest)
	if s.fill(servers, first, s.capacity-s.sizes[first], spare, rest-s.sizes[first]) {
		return true
	}
	s.take(first, -1)
	s.filled = s.filled[:len(s.filled)-1]
	s.failed[string(key)] = true
	return false
}

// fill chooses how many streams of size i and below the open server takes.
// Their load is offered, and no more than spare of the room may stay unused.
func (s *search) fill(servers, i int, room, spare, offered int64) bool {
	if s.effort--; s.effort <= 0 || room-offered > spare {
		return false
	}
	if i == len(s.sizes) {
		return s.open(servers - 1)
	}
	size, left := s.sizes[i], s.left[i]
	for count := int(min(int64(left), room/size)); count >= 0; count-- {
		if count < left {
			spare = min(spare, size-1) // a server with room for one more may as well take it
		}
		s.take(i, count)
		if s.fill(servers, i+1, room-int64(count)*size, spare, offered-int64(left)*size) {
			return true
		}
		s.take(i, -count)
	}
	return false
}

func (s *search) take(i, count int) {
	s.left[i] -= count
	s.filled[len(s.filled)-1][i] += count
}
