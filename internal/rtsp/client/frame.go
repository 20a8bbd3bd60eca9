package client

import (
	"encoding/binary"
	"errors"
	"io"
	"regexp"
	"slices"
	"time"
)

// syncByte begins MPEG-TS that comes without RTP.
const syncByte = 0x47

// A frame is media or RTCP. Datagrams are given the channel that they would have had.
type frame struct {
	channel uint8
	data    []byte
	arrival time.Time
}

// A channel is what is known of the frames with one number.
type channel struct {
	number uint8
	types  []uint8 // the payload types of its track
	rtp    bool    // it has carried RTP or RTCP
	ssrc   uint32
}

// begins reports whether data starts as the channel's media would.
func (c *channel) begins(data []byte, size int) bool {
	if len(data) < 2 {
		return false
	}
	return hasRTPVersion(data) && slices.Contains(c.types, data[1]&0x7f) || !c.rtp && data[0] == syncByte && size%188 == 0
}

func (r *reader) expect(numbers [2]uint8, types []uint8) {
	r.channels = append(r.channels, channel{number: numbers[0], types: types}, channel{number: numbers[1]})
}

func (r *reader) channel(number uint8) *channel {
	for i := range r.channels {
		if r.channels[i].number == number {
			return &r.channels[i]
		}
	}
	return nil
}

// readFrame returns an empty frame if the dollar sign that is next begins none.
func (r *reader) readFrame() (frame, error) {
	header, err := r.buffer.Peek(frameHeader)
	if err != nil {
		return frame{}, err
	}
	number, size := header[1], int(binary.BigEndian.Uint16(header[2:]))
	if sound, err := r.isFrame(r.channel(number), size); err != nil {
		return frame{}, err
	} else if !sound {
		return frame{}, r.skipJunk()
	}
	whole, err := r.buffer.Peek(frameHeader + size)
	if err != nil {
		return frame{}, err
	}
	_, _ = r.buffer.Discard(len(whole))
	r.lost = false
	data := whole[frameHeader:]
	if ssrc, ok := senderOf(data); ok {
		if c := r.channel(number); c != nil {
			c.rtp, c.ssrc = true, ssrc
		}
	}
	return frame{number, data, r.input.Arrival(r.buffer.Buffered())}, nil
}

// isFrame judges a frame's header. A false one would swallow up to 64 KiB of good
// frames, so one that is in any doubt has to be borne out by what it holds or what
// follows it.
func (r *reader) isFrame(c *channel, size int) (bool, error) {
	if len(r.channels) == 0 || c == nil && r.lost {
		return false, nil
	}
	start, err := r.buffer.Peek(frameHeader + min(size, rtpHeader))
	if errors.Is(err, io.EOF) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	if c != nil {
		ssrc, isRTP := senderOf(start[frameHeader:])
		isBare := size > 0 && start[frameHeader] == syncByte
		switch {
		case isRTP && c.rtp && ssrc == c.ssrc, !r.lost && (isRTP || isBare && !c.rtp):
			return true, nil
		case c.begins(start[frameHeader:], size):
			if swallows, err := r.swallows(frameHeader + size); err != nil || !swallows {
				return err == nil, err
			}
		case r.lost && c.rtp && !isRTP:
			return false, nil
		}
	}
	return r.isFollowedWell(frameHeader + size)
}

// swallows reports whether another frame seems to begin within so many bytes, or
// the connection ends there.
func (r *reader) swallows(size int) (bool, error) {
	whole, err := r.buffer.Peek(size)
	if errors.Is(err, io.EOF) {
		return true, nil
	}
	for i := 1; i+frameHeader < len(whole); i++ {
		if c := r.channel(whole[i+1]); whole[i] == '$' && c != nil && c.begins(whole[i+frameHeader:], int(binary.BigEndian.Uint16(whole[i+2:]))) {
			return true, nil
		}
	}
	return false, err
}

// isFollowedWell reports whether a frame, a message or the very end comes after so many bytes.
func (r *reader) isFollowedWell(size int) (bool, error) {
	ahead, err := r.buffer.Peek(size + frameHeader)
	if errors.Is(err, io.EOF) {
		return len(ahead) == size, nil
	} else if err != nil {
		return false, err
	}
	after := ahead[size:]
	return after[0] == '$' && (!r.lost || r.channel(after[1]) != nil) || messageStart.Match(after), nil
}

var messageStart = regexp.MustCompile(`^(RTSP|ANNO|OPTI|[GS]ET_|PLAY|REDI|\r\n[$R])`)
