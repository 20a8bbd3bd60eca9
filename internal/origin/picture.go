package origin

import (
	"hash/crc32"
	"image"
	"image/color"
	"slices"
	"time"

	"golang.org/x/image/font/basicfont"
	"golang.org/x/image/math/fixed"

	"github.com/tsproxy/tsproxy/internal/origin/avc"
)

// The picture, in cells: the channel's name on a banner, a seven-segment
// clock, the date, and a row of lamps of which each frame lights one more.
const (
	background avc.Shade = 2
	unlit      avc.Shade = 3
	banner     avc.Shade = 6
	muted      avc.Shade = 10
	lit        avc.Shade = 14

	bannerHeight = 19
	nameBaseline = 14
	clockTop     = 25
	dateBaseline = 74
	lampsTop     = 80 // on a macroblock row of their own, away from all that depends on the time
	longestName  = 22
)

var (
	digitLefts = [6]int{5, 28, 58, 81, 111, 134}
	colonLefts = [2]int{51, 104}

	// segments run clockwise from the top, with the middle one last.
	segments = [7]image.Rectangle{
		image.Rect(4, 0, 16, 4), image.Rect(16, 3, 20, 16), image.Rect(16, 18, 20, 31), image.Rect(4, 30, 16, 34),
		image.Rect(0, 18, 4, 31), image.Rect(0, 3, 4, 16), image.Rect(4, 15, 16, 19),
	}
	// digitSegments has a bit for each segment that a digit lights.
	digitSegments = []uint8{0x3f, 0x06, 0x5b, 0x4f, 0x66, 0x6d, 0x7d, 0x07, 0x7f, 0x6f}

	tints = []avc.Tint{
		{Cb: -1, Cr: 4}, {Cb: 1, Cr: -4}, {Cb: 4, Cr: -3}, {Cb: 4, Cr: 1},
		{Cb: -3, Cr: 3}, {Cb: 2, Cr: 3}, {Cb: -1, Cr: -3},
	}
)

func tintOf(name string) avc.Tint {
	return tints[crc32.ChecksumIEEE([]byte(name))%uint32(len(tints))]
}

func segment(digit, i int) image.Rectangle {
	return segments[i].Add(image.Pt(digitLefts[digit], clockTop))
}

func lamp(frame int) image.Rectangle {
	return image.Rect(0, 0, 5, 4).Add(image.Pt(5+6*frame, lampsTop))
}

// drawCard draws the first frame of any second, without the clock and date.
func drawCard(name string) avc.Picture {
	var p avc.Picture
	fill(&p, image.Rect(0, 0, avc.Columns, len(p)), background)
	fill(&p, image.Rect(0, 0, avc.Columns, bannerHeight), banner)
	if runes := []rune(name); len(runes) > longestName {
		name = string(runes[:longestName-3]) + "..."
	}
	drawCentred(&p, name, nameBaseline, lit)
	for _, left := range colonLefts {
		fill(&p, image.Rect(left, clockTop+8, left+4, clockTop+12), lit)
		fill(&p, image.Rect(left, clockTop+22, left+4, clockTop+26), lit)
	}
	for frame := range avc.FrameRate {
		fill(&p, lamp(frame), unlit)
	}
	fill(&p, lamp(0), lit)
	return p
}

func drawClock(p *avc.Picture, t time.Time) {
	for digit, c := range t.Format("150405") {
		for i := range segments {
			if digitSegments[c-'0']>>i&1 == 1 {
				fill(p, segment(digit, i), lit)
			}
		}
	}
	drawCentred(p, t.Format("Mon 2006-01-02 MST"), dateBaseline, muted)
}

func fill(p *avc.Picture, r image.Rectangle, shade avc.Shade) {
	for y := r.Min.Y; y < r.Max.Y; y++ {
		for x := r.Min.X; x < r.Max.X; x++ {
			p[y][x] = shade
		}
	}
}

func drawCentred(p *avc.Picture, text string, baseline int, shade avc.Shade) {
	face, runes := basicfont.Face7x13, []rune(text)
	left := (avc.Columns - face.Advance*len(runes)) / 2
	for i, r := range runes {
		box, mask, from, _, _ := face.Glyph(fixed.P(left+i*face.Advance, baseline), r)
		for y := range box.Dy() {
			for x := range box.Dx() {
				if _, _, _, alpha := mask.At(from.X+x, from.Y+y).RGBA(); alpha > 0 {
					p[box.Min.Y+y][box.Min.X+x] = shade
				}
			}
		}
	}
}

// ReadClock returns the broadcast time that a decoded frame of a generated
// channel shows, as the time since midnight UTC, to the frame. The frame may
// have been scaled. It returns false for any other picture.
func ReadClock(frame image.Image) (time.Duration, bool) {
	isLit := func(r image.Rectangle) bool {
		bounds, twiceCentre := frame.Bounds(), r.Min.Add(r.Max)
		x := bounds.Min.X + twiceCentre.X*bounds.Dx()/(2*avc.Columns)
		y := bounds.Min.Y + twiceCentre.Y*bounds.Dy()/(2*avc.Rows)
		return color.GrayModel.Convert(frame.At(x, y)).(color.Gray).Y > 128
	}
	var digits [len(digitLefts)]byte
	for digit := range digits {
		var shown uint8
		for i := range segments {
			if isLit(segment(digit, i)) {
				shown |= 1 << i
			}
		}
		digits[digit] = byte('0' + slices.Index(digitSegments, shown))
	}
	t, err := time.Parse("150405", string(digits[:]))
	if err != nil {
		return 0, false
	}
	for i := 1; i < avc.FrameRate && isLit(lamp(i)); i++ {
		t = t.Add(time.Second / avc.FrameRate)
	}
	return t.Sub(t.Truncate(24 * time.Hour)), true
}
