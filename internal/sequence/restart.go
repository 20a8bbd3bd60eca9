package sequence

import (
	"slices"
	"time"
)

// follows reports whether p could be of the same run as an earlier packet.
func follows(earlier, p *Packet) bool {
	step := int16(p.Number - earlier.Number)
	return step == 1 || p.SSRC == earlier.SSRC && step > -maxMisorder && step < maxMisorder
}

// continuesRivals keeps a restart whose numbers soon reach the old ones in one piece.
func (s *Sequencer) continuesRivals(p *Packet) bool {
	rivals := s.rivals.Packets
	return len(rivals) > 1 && rivals[0].Arrival > s.heard && p.SSRC == rivals[0].SSRC && p.Number == rivals[len(rivals)-1].Number+1
}

// addRival keeps a run that another follows before its wait is over, as a source may restart twice.
func (s *Sequencer) addRival(p *Packet) {
	switch rivals, n := s.rivals.Packets, len(s.rivals.Packets); {
	case n == 0, follows(&rivals[n-1], p):
	case rivals[n-1].Arrival < s.heard: // the stream has gone on since
		s.dropRivals(n)
	case n == 1, !follows(&rivals[n-2], &rivals[n-1]): // the last is alone
		s.Out.Refused(Stray)
		s.rivals.Remove(n-1, n)
	}
	s.rivals.Push(p)
}

func (s *Sequencer) dropRivals(n int) {
	for range n {
		s.Out.Refused(Stray)
	}
	s.rivals.Remove(0, n)
}

// judgeRivals drops those that the stream has outlived, and goes over to the rest
// once it has stopped. It returns when that will be, or zero.
func (s *Sequencer) judgeRivals(now time.Duration) (time.Duration, error) {
	outlived := 0
	for outlived < len(s.rivals.Packets) && s.rivals.Packets[outlived].Arrival < s.heard-Wait {
		outlived++
	}
	if s.dropRivals(outlived); len(s.rivals.Packets) == maxWaiting && s.rivals.Packets[0].Arrival <= s.heard {
		s.dropRivals(maxWaiting / 2)
	}
	n := len(s.rivals.Packets)
	if n < 2 || s.rivals.Packets[n-1].Arrival <= s.heard && n < maxWaiting {
		return 0, nil
	}
	if due := s.heard + min(max(3*s.habit, Wait), longestPatience); now < due && n < maxWaiting {
		return due, nil
	}
	if err := s.restart(); err != nil {
		return 0, err
	}
	return s.judgeRivals(now)
}

// restart goes over to the first run of rivals. Any that came after it are its rivals in turn.
func (s *Sequencer) restart() error {
	all, end := s.rivals.Packets, 1
	for end < len(all) && follows(&all[end-1], &all[end]) {
		end++
	}
	run := all[:end]
	s.rivals = Queue{}
	if err := s.Flush(); err != nil {
		return err
	}
	one := run[0].Number
	slices.SortStableFunc(run, func(a, b Packet) int { return int(int16(a.Number-one)) - int(int16(b.Number-one)) })
	s.known, run[0].Restart = 0, true
	for i := range run {
		run[i].SSRC = run[len(run)-1].SSRC
	}
	for i := range all {
		if err := s.Add(&all[i]); err != nil {
			return err
		}
	}
	return nil
}
