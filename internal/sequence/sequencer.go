// Package sequence puts the packets of one RTP stream in order, once each.
//
// It tells late, repeated and restarted numbers apart as RFC 3550 appendix A.1
// does, with two additions. It remembers what it has delivered, so a copy is
// known however late it comes. And a source has restarted only when its old
// numbers have stopped, so a second sender or a second path cannot take over.
package sequence

import (
	"slices"
	"time"
)

const (
	// Wait is how long packets wait for one that is missing before them.
	Wait = 60 * time.Millisecond
	// How far a number may lie ahead of the one expected, and behind it.
	maxDropout, maxMisorder = 3000, 100
	// remembered is how many packets a copy may be late by: 4 s at 10 Mbit/s.
	remembered = 4096
	// maxWaiting bounds each queue, at more than Wait takes at 100 Mbit/s.
	maxWaiting = 1024
	// longestPatience bounds the wait for old numbers to go on, and for a packet
	// that is far ahead to be followed by another.
	longestPatience = time.Second
	longestReach    = 2 * time.Second
)

// A Fault is why a packet is not delivered.
type Fault int

// The faults.
const (
	Repeated Fault = iota // it has been delivered
	Late                  // it has been given up as lost
	Stray                 // it is of another stream
)

// An Output takes what a Sequencer makes of a stream.
type Output interface {
	// Ordered takes the next packet, which is valid during the call only.
	Ordered(*Packet) error
	Refused(Fault)
}

// A Sequencer orders one stream. Only Out need be set.
type Sequencer struct {
	Out Output
	// Wait, if it is longer than the constant, is how long packets wait for a missing one.
	// They also wait until Reach of them have come, or longestReach has passed.
	Wait  time.Duration
	Reach int

	ssrc     uint32
	next     uint16
	known    int           // how many numbers before next are in prints; zero until it begins
	stuck    bool          // the source gives all its packets one number
	progress time.Duration // when next last moved in order
	heard    time.Duration // when the stream last had a new packet
	habit    time.Duration // its longest recent silence

	early   Queue      // ahead of next, in order
	rivals  Queue      // of what may be a restart, as they came
	foreign [16]uint32 // numbers that other payload types have taken, plus 1<<16
	prints  [remembered]uint32
}

func (s *Sequencer) ahead(p *Packet) int { return int(int16(p.Number - s.next)) }

// Add delivers p, if its turn has come, and whatever was waiting for it.
func (s *Sequencer) Add(p *Packet) error {
	if s.known == 0 {
		s.ssrc, s.next, s.heard = p.SSRC, p.Number, p.Arrival
	}
	if err := s.sort(p); err != nil || len(s.early.Packets)+len(s.rivals.Packets) == 0 {
		return err
	}
	_, err := s.Expire(p.Arrival)
	return err
}

func (s *Sequencer) sort(p *Packet) error {
	switch ahead := s.ahead(p); {
	case p.SSRC != s.ssrc, ahead > maxDropout, -ahead > max(s.known, maxMisorder), s.continuesRivals(p):
		s.addRival(p)
	case ahead == 0:
		s.hear(p)
		s.stuck, s.progress = false, p.Arrival
		return s.deliver(p)
	case ahead > 0:
		s.hear(p)
		s.hold(p)
	case -ahead > s.known || s.prints[p.Number%remembered] == 0:
		s.Out.Refused(Late)
	case !s.stuck && s.prints[p.Number%remembered] == p.print():
		s.Out.Refused(Repeated)
	case ahead == -1:
		s.hear(p)
		s.stuck = true
		return s.Out.Ordered(p)
	default:
		s.addRival(p)
	}
	return nil
}

// Pass notes a packet that is not for delivery. Repair packets may share the
// stream's numbers, and leave no loss behind.
func (s *Sequencer) Pass(p *Packet) {
	if ahead := s.ahead(p); p.SSRC == s.ssrc && ahead >= 0 && ahead < len(s.foreign) {
		s.foreign[int(p.Number)%len(s.foreign)] = uint32(p.Number) + 1<<16
	}
}

func (s *Sequencer) isForeign(number uint16) bool {
	return s.foreign[int(number)%len(s.foreign)] == uint32(number)+1<<16
}

// missing returns how many packets before p, which is not behind, are still to come.
func (s *Sequencer) missing(p *Packet) (count int) {
	for number := s.next; number != p.Number; number++ {
		if !s.isForeign(number) {
			count++
		}
	}
	return count
}

func (s *Sequencer) hear(p *Packet) {
	// It halves in about a thousand packets.
	s.habit, s.heard = max(p.Arrival-s.heard, s.habit-s.habit/1500), max(s.heard, p.Arrival)
}

func (s *Sequencer) find(p *Packet) (at int, held bool) {
	return slices.BinarySearchFunc(s.early.Packets, s.ahead(p), func(e Packet, ahead int) int { return s.ahead(&e) - ahead })
}

func (s *Sequencer) hold(p *Packet) {
	if at, twin := s.find(p); twin {
		s.Out.Refused(Repeated)
	} else {
		s.early.Insert(at, p)
	}
}

func (s *Sequencer) deliver(p *Packet) error {
	for p.Lost = s.missing(p); ; {
		s.prints[s.next%remembered], s.known = 0, min(s.known+1, remembered)
		if s.isForeign(s.next) {
			s.foreign[int(s.next)%len(s.foreign)] = 0
		}
		if s.next++; s.next == p.Number+1 {
			break
		}
	}
	s.prints[p.Number%remembered] = p.print()
	return s.Out.Ordered(p)
}

// Expire delivers the packets that lack none before them, or have waited long
// enough by now. It returns when to call it again, or zero.
func (s *Sequencer) Expire(now time.Duration) (again time.Duration, err error) {
	if again, err = s.judgeRivals(now); err != nil {
		return 0, err
	}
	done := 0
	defer func() { s.early.Remove(0, done) }()
	for ; done < len(s.early.Packets) && err == nil; done++ {
		first, waiting := &s.early.Packets[done], len(s.early.Packets)-done
		wait := max(s.Wait, Wait)
		if s.ahead(&s.early.Packets[len(s.early.Packets)-1]) < s.Reach {
			wait = longestReach
		}
		due := max(first.Arrival, s.progress) + wait
		alone := waiting == 1 && s.ahead(first) > maxMisorder
		if alone {
			due = first.Arrival + longestPatience
		}
		switch {
		case s.ahead(first) < 0, waiting == 1 && first.Arrival+wait < s.progress: // the stream has gone on without it
			s.Out.Refused(Stray)
		case now < due && waiting < maxWaiting && s.missing(first) > 0:
			return sooner(again, due), nil
		case alone:
			s.Out.Refused(Stray)
		default:
			err = s.deliver(first)
		}
	}
	return again, err
}

// SSRC returns that of the stream.
func (s *Sequencer) SSRC() uint32 { return s.ssrc }

// Wants reports whether the stream has begun, and a number's turn is still to come.
func (s *Sequencer) Wants(number uint16) bool {
	ahead := int16(number - s.next)
	return s.known > 0 && ahead >= 0 && ahead <= maxDropout
}

// Waits reports whether packets are waiting for one that is missing.
func (s *Sequencer) Waits() bool { return len(s.early.Packets) > 0 }

// Awaits reports whether p is one that is missing.
func (s *Sequencer) Awaits(p *Packet) bool {
	if !s.Waits() || p.SSRC != s.ssrc || s.ahead(p) < 0 {
		return false
	}
	at, held := s.find(p)
	return !held && at < len(s.early.Packets)
}

// Missing yields the numbers that packets are waiting for, in order.
func (s *Sequencer) Missing(yield func(uint16) bool) {
	number := s.next
	for i := range s.early.Packets {
		for held := s.early.Packets[i].Number; int16(held-number) >= 0; number++ {
			if number != held && !s.isForeign(number) && !yield(number) {
				return
			}
		}
	}
}

// Flush stops waiting for anything.
func (s *Sequencer) Flush() error {
	_, err := s.Expire(s.heard + time.Hour)
	s.dropRivals(len(s.rivals.Packets))
	return err
}

func sooner(a, b time.Duration) time.Duration {
	if a == 0 {
		return b
	}
	return min(a, b)
}
