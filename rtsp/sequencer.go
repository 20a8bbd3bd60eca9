package rtsp

import (
	"bytes"
	"slices"
	"time"
)

const (
	// reorderWait is how long packets wait for one that is missing before them.
	reorderWait = 60 * time.Millisecond
	maxWaiting  = 128
	// A sequence number further than this from the one expected means that the
	// source has restarted (RFC 3550 appendix A.1).
	maxDropout, maxMisorder = 3000, 100
)

// A sequencer puts one track's packets in order and drops duplicates.
type sequencer struct {
	begun bool
	ssrc  uint32
	next  uint16
	early []Packet // in order, with their own payloads
}

func (s *sequencer) waiting() bool { return len(s.early) > 0 }

func (s *sequencer) ahead(p Packet) int { return int(int16(p.sequence - s.next)) }

// add delivers p and whatever was waiting for it. A reliable transport neither
// reorders nor repeats, so its packets pass whatever their numbers.
func (s *sequencer) add(r Receiver, reliable bool, p Packet) error {
	ahead := s.ahead(p)
	if !s.begun || p.SSRC != s.ssrc || ahead > maxDropout || ahead < -maxMisorder || reliable && ahead < 0 {
		if err := s.flush(r); err != nil {
			return err
		}
		s.begun, s.ssrc, s.next, ahead = true, p.SSRC, p.sequence, 0
	}
	switch {
	case ahead < 0:
		return nil
	case ahead > 0 && !reliable:
		at, duplicate := slices.BinarySearchFunc(s.early, ahead, func(e Packet, ahead int) int { return s.ahead(e) - ahead })
		if !duplicate {
			p.Payload = bytes.Clone(p.Payload)
			s.early = slices.Insert(s.early, at, p)
		}
		if len(s.early) == maxWaiting {
			return s.flush(r)
		}
		return nil
	}
	if err := s.deliver(r, p); err != nil {
		return err
	}
	_, err := s.expire(r, p.Arrival)
	return err
}

// expire delivers the packets that lack none before them, or have waited too long
// by now. It returns when the next will have, or zero if none is left.
func (s *sequencer) expire(r Receiver, now time.Time) (time.Time, error) {
	for ; s.waiting(); s.early = s.early[1:] {
		first := s.early[0]
		if due := first.Arrival.Add(reorderWait); s.ahead(first) > 0 && now.Before(due) {
			return due, nil
		}
		if err := s.deliver(r, first); err != nil {
			return time.Time{}, err
		}
	}
	return time.Time{}, nil
}

// flush stops waiting for what is missing.
func (s *sequencer) flush(r Receiver) error {
	for ; s.waiting(); s.early = s.early[1:] {
		if err := s.deliver(r, s.early[0]); err != nil {
			return err
		}
	}
	return nil
}

func (s *sequencer) deliver(r Receiver, p Packet) error {
	p.Lost, s.next = s.ahead(p), p.sequence+1
	return r.Packet(p)
}
