package origin

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"github.com/tsproxy/tsproxy/internal/media/ts"
)

// maxFileSize bounds a looped file, which is held in memory.
const maxFileSize = 512 << 20

// recording is the first programme of an MPEG-TS file, cut so that its end can be joined to its beginning.
type recording struct {
	ts.Program
	lead    ts.Stream // the one whose key frames are the random-access points
	packets []ts.Packet
}

func readPackets(file *os.File) ([]ts.Packet, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > maxFileSize {
		return nil, fmt.Errorf("it is larger than %d MiB; cut a shorter piece", maxFileSize>>20)
	}
	in := bufio.NewReader(io.LimitReader(file, maxFileSize))
	packets := make([]ts.Packet, 0, info.Size()/ts.PacketSize)
	for {
		var p ts.Packet
		_, err := io.ReadFull(in, p[:])
		ended := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		switch {
		case ended && len(packets) > 0:
			return packets, nil
		case err != nil && !ended:
			return nil, err
		case ended || p[0] != ts.SyncByte:
			return nil, fmt.Errorf("not MPEG-TS: no 188-byte packet at byte %d; %s", len(packets)*ts.PacketSize, remuxAdvice)
		}
		packets = append(packets, p)
	}
}

const remuxAdvice = "convert it with 'ffmpeg -i FILE -c copy out.ts'"

func newRecording(packets []ts.Packet) (*recording, error) {
	program, err := ts.FirstProgram(packets)
	if err != nil {
		return nil, err
	}
	r := &recording{Program: program, lead: program.Streams[0], packets: packets}
	if i := slices.IndexFunc(r.Streams, func(s ts.Stream) bool { return s.Type.Video() }); i >= 0 {
		r.lead = r.Streams[i]
	}
	if !r.trimHead() {
		return nil, errors.New("it has no key frame")
	}
	for _, s := range r.Streams {
		r.trimTail(s)
	}
	return r, nil
}

// isAccessPoint reports whether a decoder can begin at p.
func (r *recording) isAccessPoint(p *ts.Packet) bool {
	if p.PID() != r.lead.PID || !p.Start() {
		return false
	}
	if p.RandomAccess() || !r.lead.Type.Video() {
		return true
	}
	// Not every multiplexer sets the flag, but a key frame opens with its parameters.
	const mpegSequenceHeader = 0xb3
	data, _ := ts.SplitPES(p.Payload())
	return slices.ContainsFunc(bytes.Split(data, ts.StartCode), func(unit []byte) bool {
		switch {
		case len(unit) == 0:
			return false
		case r.lead.Type == ts.H264:
			return h264.NALUType(unit[0]&0x1f) == h264.NALUTypeSPS
		case r.lead.Type == ts.H265:
			return h265.NALUType(unit[0]>>1) == h265.NALUType_VPS_NUT
		}
		return unit[0] == mpegSequenceHeader
	})
}

// trimHead drops all before the first key frame, PES packets that began
// earlier, and other programmes. It reports whether there is a key frame.
func (r *recording) trimHead() bool {
	begun := map[uint16]bool{ts.PATPID: true, ts.NullPID: true, r.PCRPID: true}
	for _, s := range r.Streams {
		begun[s.PID] = false
	}
	kept := r.packets[:0]
	for i := range r.packets {
		p := &r.packets[i]
		if _, ours := begun[p.PID()]; !ours || len(kept) == 0 && !r.isAccessPoint(p) {
			continue
		}
		if begun[p.PID()] = begun[p.PID()] || p.Start(); begun[p.PID()] {
			kept = append(kept, *p)
		}
	}
	r.packets = kept
	return len(kept) > 0
}

// lastPES returns a stream's last PES packet and the indexes of the packets that carry it.
func (r *recording) lastPES(pid uint16) (pes []byte, carriers []int) {
	for i := range r.packets {
		if p := &r.packets[i]; p.PID() == pid && p.HasPayload() {
			if p.Start() {
				pes, carriers = pes[:0], carriers[:0]
			}
			pes, carriers = append(pes, p.Payload()...), append(carriers, i)
		}
	}
	return pes, carriers
}

// trimTail blanks a stream's last PES packet if the file ends in the middle of it.
func (r *recording) trimTail(s ts.Stream) {
	pes, carriers := r.lastPES(s.PID)
	if len(carriers) == 0 || carriers[0] == 0 {
		return
	}
	_, size := ts.SplitPES(pes)
	// Without a declared size, only the stuffing in its last packet shows that it is whole.
	stuffed := len(r.packets[carriers[len(carriers)-1]].Payload()) < ts.PacketSize-4
	if len(pes) < size || size == 0 && !stuffed {
		for _, i := range carriers {
			r.packets[i] = nullPacket
		}
	}
}

// playTime returns how long a stream plays and the usual time between its PES packets, at 90 kHz.
func (r *recording) playTime(s ts.Stream) (total, step int64) {
	var first int64
	var shown []int64
	for i := range r.packets {
		if p := &r.packets[i]; p.PID() == s.PID {
			if pts, _, ok := p.Timestamps(); ok {
				if shown == nil {
					first = pts
				}
				shown = append(shown, ts.Elapsed(first, pts))
			}
		}
	}
	if len(shown) < 2 {
		return 0, 0
	}
	slices.Sort(shown)
	steps := make([]int64, len(shown)-1)
	for i := range steps {
		steps[i] = shown[i+1] - shown[i]
	}
	slices.Sort(steps)
	step = steps[(len(steps)-1)/2]

	last := step
	// AAC is packed many frames to a PES packet, and the last is seldom as long as the others.
	var frames mpeg4audio.ADTSPackets
	pes, _ := r.lastPES(s.PID)
	if data, _ := ts.SplitPES(pes); s.Type == ts.AAC && frames.Unmarshal(data) == nil {
		last = int64(len(frames)) * mpeg4audio.SamplesPerAccessUnit * ts.ClockRate / int64(frames[0].SampleRate)
	}
	return shown[len(shown)-1] - shown[0] + last, step
}

// length returns the shortest loop, of at least so many units of 90 kHz, in
// which no stream overlaps itself and the frame rate keeps its beat.
func (r *recording) length(least int64) tick {
	for _, s := range r.Streams {
		total, _ := r.playTime(s)
		least = max(least, total)
	}
	if _, frame := r.playTime(r.lead); frame > 0 && r.lead.Type.Video() {
		least = (least + frame - 1) / frame * frame
	}
	return tick((least + clocksPerTick - 1) / clocksPerTick)
}
