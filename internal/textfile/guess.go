package textfile

import (
	"bytes"
	"math"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
)

// The usual detectors count pairs and triples of letters in prose, and have too
// little to go on in a few channels' names. This one reads the text in each
// encoding, and asks how much the result looks like words.

type script int

const (
	latin    script = iota // accents among ASCII letters
	alphabet               // words with no ASCII in them
	wide                   // two bytes to a character
)

type candidate struct {
	name   string
	script script
	// frequent are the commonest letters, or the characters that channels' names are full of.
	frequent string
	// everyday bounds the codes of a wide encoding's everyday characters.
	everyday [2]string
}

// Of candidates that do equally well, the first wins.
var candidates = []candidate{
	{name: "windows-1252", frequent: "àáâãäåæçèéêëíîïñóôõöøùúûüß"},
	{name: "windows-1250", frequent: "áäéíóöúüýăąćčďęěłńňőřśşšţťůűźżž"},
	{name: "windows-1254", frequent: "âçğıİöşü"},
	{name: "gb18030", script: wide, everyday: [2]string{"\xb0\xa1", "\xd7\xf9"},
		frequent: "卫视电台频道高清超标新闻中央国际综合体育影剧少儿教财经济都市生活公共文艺纪实录科技音乐戏曲卡通动漫北京东南西山海河湖江广上天津"},
	{name: "big5", script: wide, everyday: [2]string{"\xa4\x40", "\xc6\x7e"},
		frequent: "衛視電台臺頻道高清新聞中央國際綜合體育影劇兒教財經生活公共文藝樂戲卡通動東森民華三立大愛緯來翡翠明珠無綫線港"},
	{name: "euc-kr", script: wide, everyday: [2]string{"\xb0\xa1", "\xc8\xfe"},
		frequent: "방송채널뉴스한국드라마포츠영화연합티비교육문경제어린이예능음악서울부산대기"},
	{name: "shift_jis", script: wide, everyday: [2]string{"\x81\x5b", "\x98\x72"},
		frequent: "テレビチャンネルスポーツニュアメフジ日本放送総合東京朝映画教育"},
	{name: "windows-1251", script: alphabet, frequent: "оеаинтсрвлкмдпуяыіь"},
	{name: "koi8-r", script: alphabet, frequent: "оеаинтсрвлкмдпуяыь"},
	{name: "windows-1253", script: alphabet, frequent: "αάοόιίεέτσςνηήυρπκμλ"},
	{name: "windows-1256", script: alphabet, frequent: "اليمونرتبةعدسقك"},
	{name: "windows-1255", script: alphabet, frequent: "יוהאלמרתבשנעדםץ"},
}

// finalLetters are the Greek and Hebrew forms that only end a word.
const finalLetters = "ςךםןףץ"

// guess returns the name of the encoding in which the legacy lines read best.
func guess(data []byte, isLegacy func([]byte) bool) (name string) {
	const enough = 64 << 10
	var sample []byte
	for line := range bytes.Lines(data) {
		if len(sample) < enough && isLegacy(line) {
			sample = append(sample, line[:min(len(line), enough)]...)
		}
	}
	best := math.MinInt
	for _, c := range candidates {
		if score := c.score(sample); score > best {
			best, name = score, c.name
		}
	}
	return name
}

func (c candidate) score(sample []byte) (total int) {
	code, _ := lookUp(c.name)
	decoded, _ := code.NewDecoder().Bytes(sample) // what does not decode is replaced
	text := []rune(" " + string(decoded) + " ")
	for i, r := range text {
		switch {
		case r < utf8.RuneSelf:
		case r == utf8.RuneError, unicode.In(r, unicode.Cc, unicode.Co):
			total -= 20
		case c.script == wide:
			total += c.scoreWide(text[i-1], r, text[i+1], code.NewEncoder())
		default:
			total += c.scoreNarrow(text[i-1], r, text[i+1])
		}
	}
	return total
}

// scoreWide gives about twice what scoreNarrow does, as a character has two bytes.
func (c candidate) scoreWide(before, r, after rune, encoder *encoding.Encoder) int {
	code, _ := encoder.String(string(r))
	switch {
	case strings.ContainsRune(c.frequent, r):
		return 10
	case len(code) != 2, isASCIILetter(before) && unicode.IsLower(before), isASCIILetter(after) && unicode.IsLower(after):
		return -2 // an accent and its neighbour, most likely
	case c.everyday[0] <= code && code <= c.everyday[1], unicode.IsPunct(r):
		return 5
	}
	return 0
}

func (c candidate) scoreNarrow(before, r, after rune) int {
	amongASCII := isASCIILetter(before) || isASCIILetter(after)
	amongOthers := before >= utf8.RuneSelf || after >= utf8.RuneSelf
	switch {
	case !unicode.IsLetter(r) && amongOthers:
		return -2
	case !unicode.IsLetter(r):
		return 1
	case c.script == alphabet && (amongASCII || !amongOthers || unicode.Is(unicode.Latin, r)),
		c.script == latin && amongOthers && !amongASCII,
		strings.ContainsRune(finalLetters, r) && unicode.IsLetter(after),
		unicode.IsLower(before) && unicode.IsUpper(r):
		return -4
	case !strings.ContainsRune(c.frequent, r) && !strings.ContainsRune(c.frequent, unicode.ToLower(r)):
		return 1
	case c.script == alphabet && !unicode.IsLower(r):
		return 3 // the small letters of one code page are the capitals of another
	}
	return 4
}

func isASCIILetter(r rune) bool { return r < utf8.RuneSelf && unicode.IsLetter(r) }
