package catchup

import (
	"fmt"
	"regexp"
	"strings"
	"time"
	"unicode"
)

const (
	day = 24 * time.Hour
	// coarse is the grain of a month or a year, which alone are no place to start.
	coarse = 31 * day
)

// A layout is how a date is written.
type layout []field

// A field is a part of a date, or literal text if it has no grain.
type field struct {
	text  string // as package time spells the part
	grain time.Duration
}

var (
	shortFields = map[string]field{
		"Y": {"2006", coarse}, "m": {"01", coarse}, "d": {"02", day},
		"H": {"15", time.Hour}, "M": {"04", time.Minute}, "S": {"05", time.Second},
	}
	longFields = map[string]field{
		"yyyy": {"2006", coarse}, "YYYY": {"2006", coarse}, "yy": {"06", coarse}, "MM": {"01", coarse}, "dd": {"02", day}, "DD": {"02", day},
		"HH": {"15", time.Hour}, "mm": {"04", time.Minute}, "ss": {"05", time.Second}, "SSS": {text: "000"},
	}

	longLetters = regexp.MustCompile(`yy|YYYY|MM|dd|DD|HH|mm|ss`)
	// literal is what stands for itself although it has letters.
	literal = regexp.MustCompile(`^('[^']+'|GMT|UTC|%[0-9A-F]{2}|%[0-7][a-f]|[TZtz])`)
)

// isLong tells Java's yyyyMMddHHmmss from Kodi's YmdHMS, in which m and M have
// changed places. Playlists use both, with and without a $.
func isLong(form string) bool { return longLetters.MatchString(form) }

func parseLayout(form string) (l layout, err error) {
	fields, long := shortFields, isLong(form)
	if long {
		fields = longFields
	}
	for rest := form; rest != ""; {
		token := literal.FindString(rest)
		if token != "" {
			l = append(l, field{text: strings.Trim(token, "'")})
			rest = rest[len(token):]
			continue
		}
		if token = rest[:1]; long {
			token = rest[:max(1, len(rest)-len(strings.TrimLeft(rest, token)))]
		}
		f, known := fields[token]
		if first := rune(token[0]); !known && (unicode.IsLetter(first) || first < ' ' || first > '~' || first == '%' || first == '\'') {
			return nil, fmt.Errorf("%q is no part of a date; write it like YmdHMS or yyyyMMddHHmmss", token)
		} else if !known {
			f.text = token
		}
		l, rest = append(l, f), rest[len(token):]
	}
	if l.grain() == 0 {
		return nil, fmt.Errorf("%q is not a date; write it like YmdHMS, yyyyMMddHHmmss or timestamp", form)
	}
	return l, nil
}

// grain returns that of the finest field, or zero if all is literal.
func (l layout) grain() (finest time.Duration) {
	for _, f := range l {
		if f.grain != 0 && (finest == 0 || f.grain < finest) {
			finest = f.grain
		}
	}
	return finest
}

func (l layout) format(t time.Time) string {
	var text strings.Builder
	for _, f := range l {
		if f.grain == 0 {
			text.WriteString(strings.ReplaceAll(f.text, " ", "%20"))
		} else {
			text.WriteString(t.Format(f.text))
		}
	}
	return text.String()
}
