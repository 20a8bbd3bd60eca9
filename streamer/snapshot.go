package streamer

import (
	"encoding/json"
	"errors"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// Sockets returns those for RTP and RTCP, for another process to Inherit.
func (s *Streamer) Sockets() [2]syscall.Conn { return [2]syscall.Conn{s.rtp.socket, s.rtcp.socket} }

// Inherit is Listen on sockets that are open already. It takes them over.
func Inherit(rtp, rtcp *net.UDPConn, options Options) (*Streamer, error) {
	even, odd, err := sock.AdoptPair(rtp, rtcp)
	if err != nil {
		return nil, err
	}
	return start(even, odd, options)
}

// A snapshot is a viewer between two packets. Times are by the system clock, which two processes share.
type snapshot struct {
	Name          string
	Opened, Wall  time.Time
	Tracks        []trackSnapshot
	At, Presented cache.Instant
	Sent          cache.Instant
	Within        int
	Ahead, Banked time.Duration
	Pacing        Pacing
	Rate          int

	Playing, Anchored, Moved, Ended   bool
	Packets, Bytes, Missing, Repaired int64
}

type trackSnapshot struct {
	RTP, RTCP                     netip.AddrPort
	From                          netip.Addr
	Channels                      [2]uint8
	Bare                          bool
	RepairType, RepairedType      uint8
	SSRC, Offset, Packets, Octets uint32
	Sequence, RepairSequence      uint16
	Lost, Jitter                  uint32
}

// Suspend pauses the viewer, and returns all that Restore needs but its cursor. Resume goes on,
// in this process or the other, as if the viewer had only been held up.
func (v *Viewer) Suspend() ([]byte, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.run++
	now, p, w := time.Now(), &v.pace, &v.vigil
	s := snapshot{
		Name: v.name, Opened: now.Add(v.opened.Sub(now)), At: p.at, Presented: p.presented, Sent: p.sent, Within: p.within,
		Ahead: p.gain.ahead, Banked: p.gain.banked, Pacing: v.pacing, Rate: v.shaper.rate,
		Playing: w.last != 0, Anchored: p.anchored, Moved: p.moved, Ended: v.Ended(), Packets: w.packets, Bytes: w.bytes, Missing: w.missing, Repaired: w.repaired,
	}
	if !p.wall.IsZero() {
		s.Wall = now.Add(p.wall.Sub(now))
	}
	for i := range v.tracks {
		t := &v.tracks[i]
		saved := trackSnapshot{
			From: t.From, Channels: t.Channels, Bare: t.Bare, RepairType: t.RepairType, RepairedType: t.RepairedType, SSRC: t.ssrc, Offset: t.offset,
			Packets: t.packets, Octets: t.octets, Sequence: t.sequence, RepairSequence: t.repairSequence, Lost: t.lost, Jitter: t.jitter,
		}
		if t.rtp != nil { // which may have followed a NAT
			saved.RTP = t.rtp.addr()
		}
		if t.rtcp != nil {
			saved.RTCP = t.rtcp.addr()
		}
		s.Tracks = append(s.Tracks, saved)
	}
	return json.Marshal(s)
}

// Restore makes a new viewer the one that was suspended, reading from c unless that is nil. Tracks
// that did not go over UDP get the Stream and the Packer of to.
func (v *Viewer) Restore(suspended []byte, c Cursor, to Output) error {
	var s snapshot
	if json.Unmarshal(suspended, &s) != nil || len(s.Tracks) != len(v.tracks) {
		return errors.New("the viewer that is handed over does not fit its channel")
	}
	v.Expect(int64(s.Rate))
	for i, saved := range s.Tracks {
		t := &v.tracks[i]
		t.ssrc, t.offset, t.packets, t.octets = saved.SSRC, saved.Offset, saved.Packets, saved.Octets
		t.sequence, t.repairSequence, t.lost, t.jitter = saved.Sequence, saved.RepairSequence, saved.Lost, saved.Jitter
		out := Output{RTP: saved.RTP, RTCP: saved.RTCP, From: saved.From, Channels: saved.Channels, Bare: saved.Bare, RepairType: saved.RepairType, RepairedType: saved.RepairedType}
		if !out.RTP.IsValid() {
			out.Stream, out.Packer = to.Stream, to.Packer
		}
		if out.RTP.IsValid() || out.Stream != nil && t.ssrc != 0 {
			v.SetOutput(i, out)
		} else {
			t.ssrc = 0
		}
	}
	v.SetPacing(s.Pacing)
	v.mu.Lock()
	defer v.mu.Unlock()
	now := time.Now()
	v.name, v.cursor, v.opened = s.Name, c, now.Add(s.Opened.Sub(now))
	v.pace = pace{at: s.At, presented: s.Presented, sent: s.Sent, within: s.Within, gain: gain{ahead: s.Ahead, banked: s.Banked}, anchored: s.Anchored, moved: s.Moved}
	if v.ended.Store(s.Ended); !s.Wall.IsZero() {
		v.pace.wall, v.pace.busy, v.pace.nextReport = now.Add(s.Wall.Sub(now)), now, now.Add(reportEvery/2)
	}
	if v.vigil = (vigil{packets: s.Packets, bytes: s.Bytes, missing: s.Missing, repaired: s.Repaired}); s.Playing {
		v.moved(now.Sub(started), 0)
	}
	v.heard.Store(int64(now.Sub(started)))
	return nil
}

// Resume goes on after Suspend or Restore, if the viewer was playing.
func (v *Viewer) Resume() {
	v.mu.Lock()
	v.run++
	e, playing := v.entry(), v.vigil.last != 0 && v.cursor != nil
	v.mu.Unlock()
	if e.due = time.Since(started); playing {
		v.streamer.schedule(e)
	}
}
