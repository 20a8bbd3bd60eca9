package origin

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin/avc"
)

// MinH264Bitrate leaves each picture of an H264 channel some packets.
const MinH264Bitrate = 1_000_000

const (
	payloadTypeH264 = 96
	ticksPerPicture = ticksPerSecond / avc.FrameRate
	// keyFrameWeight is about how many other pictures a key frame is as large as.
	keyFrameWeight = 8
	// parameterSets are the packets that open a key frame: the SPS and the PPS.
	parameterSets = 2
	fragmentSize  = PayloadSize - 2
)

// pictures is a broadcast of the clock as bare H.264 (RFC 6184). As from an encoder, all
// packets of a picture air at once.
type pictures struct {
	card avc.Picture
	tint avc.Tint
	// In packets.
	perSecond, perKeyFrame, perOther int64
}

func newPictures(name string, bitrate int64) (*pictures, error) {
	if bitrate < MinH264Bitrate || bitrate > MaxBitrate {
		return nil, fmt.Errorf("cannot generate bare H.264 at %d bit/s; choose from %d to %d Mbit/s", bitrate, MinH264Bitrate/1_000_000, MaxBitrate/1_000_000)
	}
	const others, shares, largest = avc.FrameRate - 1, avc.FrameRate - 1 + keyFrameWeight, avc.LargestFrame / PayloadSize
	p := &pictures{card: drawCard(name), tint: tintOf(name), perSecond: Rounded(bitrate) / packetBits}
	p.perOther = max((p.perSecond+shares/2)/shares, (p.perSecond-largest+others-1)/others)
	p.perKeyFrame = p.perSecond - others*p.perOther
	return p, nil
}

// pictureOf returns the number, since 1970, of the picture that packet n is of.
func (p *pictures) pictureOf(n int64) int64 {
	return n/p.perSecond*avc.FrameRate + max(n%p.perSecond-p.perKeyFrame+p.perOther, 0)/p.perOther
}

func (p *pictures) firstOf(picture int64) int64 {
	first := picture / avc.FrameRate * p.perSecond
	if frame := picture % avc.FrameRate; frame > 0 {
		first += p.perKeyFrame + (frame-1)*p.perOther
	}
	return first
}

func (p *pictures) timeOf(n int64) tick { return tick(p.pictureOf(n) * ticksPerPicture) }

func (p *pictures) packetAt(t tick) int64 { return p.firstOf(int64(t) / ticksPerPicture) }

func (p *pictures) accessPoint(n int64) int64 { return n - n%p.perSecond }

func (p *pictures) encoding() encoding {
	sets, encode := p.payloadsOf(0), base64.StdEncoding.EncodeToString
	return encoding{payloadTypeH264, []string{
		"rtpmap:96 H264/90000",
		fmt.Sprintf("fmtp:96 packetization-mode=1;profile-level-id=%x;sprop-parameter-sets=%s,%s", sets[0][1:4], encode(sets[0]), encode(sets[1])),
	}}
}

func (p *pictures) payloads() payloadMaker {
	var payloads [][]byte
	held := int64(-1)
	return func(dst []byte, n int64) ([]byte, bool) {
		if picture := p.pictureOf(n); picture != held {
			held, payloads = picture, p.payloadsOf(picture)
		}
		i := int(n - p.firstOf(held))
		return append(dst, payloads[i]...), i == len(payloads)-1
	}
}

func (p *pictures) payloadsOf(picture int64) [][]byte {
	second, frame := picture/avc.FrameRate, int(picture%avc.FrameRate)
	shown := p.card
	drawClock(&shown, time.Unix(second, 0).UTC())
	// Half a packet is left free, as a size is met only roughly.
	coding := func(packets int64) avc.Coding {
		return avc.Coding{Tint: p.tint, Size: int(packets)*fragmentSize - fragmentSize/2}
	}
	if frame == 0 {
		packets := p.perKeyFrame - parameterSets
		units := unitsOf(avc.KeyFrame(&shown, coding(packets), int(second%2)))
		return appendFragments(units[:parameterSets:parameterSets], units[parameterSets], packets)
	}
	for earlier := 1; earlier < frame; earlier++ {
		fill(&shown, lamp(earlier), lit)
	}
	before := shown
	fill(&shown, lamp(frame), lit)
	return appendFragments(nil, unitsOf(avc.DeltaFrame(&before, &shown, coding(p.perOther), frame))[0], p.perOther)
}

// unitsOf returns the NAL units of an access unit that follow its delimiter.
func unitsOf(annexB []byte) [][]byte { return bytes.Split(annexB, []byte{0, 0, 0, 1})[2:] }

// appendFragments cuts a NAL unit into so many FU-As (RFC 6184 section 5.8).
func appendFragments(payloads [][]byte, unit []byte, count int64) [][]byte {
	const fuA, start, end, typeBits = 28, 0x80, 0x40, 0x1f
	rest := unit[1:]
	for i := range count {
		header, size := unit[0]&typeBits, min(fragmentSize, len(rest))
		switch i {
		case 0:
			header |= start
		case count - 1:
			header, size = header|end, len(rest)
		}
		payloads, rest = append(payloads, append([]byte{unit[0]&^typeBits | fuA, header}, rest[:size]...)), rest[size:]
	}
	return payloads
}
