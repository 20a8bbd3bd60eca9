package sim

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/tsproxy/tsproxy/internal/demandcsv"
	"github.com/tsproxy/tsproxy/internal/textfile"
	"github.com/tsproxy/tsproxy/internal/units"
)

// slot is the length of a programme that no guide describes.
const slot = 30 * time.Minute

// A requestFile is a CSV file with the columns time, channel and duration, and
// perhaps position, programme, node and bitrate. Other columns are passed over.
type requestFile struct {
	*ledger
	columns map[string]int
	header  []string
	cells   []string // of the row in hand
}

// isExport reports whether a node wrote the file, so that its names are exact.
func (f *requestFile) isExport() bool { return slices.Equal(f.header, demandcsv.Header()) }

// read adds the rows to the ledger, or returns the line that is wrong.
func (f *requestFile) read(text string) (line int, err error) {
	lines := strings.SplitAfter(text, "\n")
	header, separator, err := f.findHeader(lines)
	if err != nil {
		return header, err
	}
	reader := newReader(strings.Join(lines[header:], ""), separator)
	f.header, f.headers = f.cells, f.headers+1
	width := len(f.header)
	for {
		f.cells, err = reader.Read()
		if errors.Is(err, io.EOF) {
			return 0, nil
		}
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return header + bad.StartLine, fmt.Errorf("%w; put the whole cell in quotes and double the quotes within", bad.Err)
		}
		switch line, _ = reader.FieldPos(0); {
		case blank(f.cells):
		case slices.EqualFunc(f.cells, f.header, isHeading): // files that were joined end to end
			f.headers++
		case len(f.cells) > width && !blank(f.cells[width:]):
			err = fmt.Errorf("the row has %d cells and the header %d; quote any cell that holds %q", len(f.cells), width, separator)
		default:
			err = f.row()
		}
		if err != nil {
			return header + line, err
		}
	}
}

func isHeading(cell, column string) bool {
	return strings.EqualFold(strings.Trim(cell, " \ufeff"), column)
}

func (f *requestFile) row() error {
	r, err := f.request()
	if err != nil {
		return err
	}
	var bitrate units.Bitrate
	if text := f.cell("bitrate"); text != "" && (bitrate.Set(text) != nil || bitrate > 1e10) {
		return fmt.Errorf("the bitrate %q cannot be used; give the channel's, up to 10G, or leave the cell empty", text)
	}
	if bitrate > 0 && bitrate < leastBitrate && !f.isExport() {
		return fmt.Errorf("the bitrate %q is under 1 kbit/s; give its unit, such as 2.5M", f.cell("bitrate"))
	}
	f.add(r, bitrate, f.isExport())
	return nil
}

func newReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.Comment, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, '#', -1, separator != '\t'
	return reader
}

func blank(cells []string) bool { return strings.TrimSpace(strings.Join(cells, "")) == "" }

// findHeader looks past any title for the line that names the columns.
func (f *requestFile) findHeader(lines []string) (line int, separator rune, err error) {
	for i, text := range lines[:min(len(lines), 10)] {
		for _, separator := range ",;\t|" {
			f.cells, _ = newReader(text, separator).Read()
			for j, name := range f.cells {
				f.cells[j] = strings.ToLower(strings.TrimSpace(name))
			}
			if len(f.cells) > 1 && slices.Contains(f.cells, "channel") {
				return i + 1, separator, f.nameColumns()
			}
		}
	}
	return 1, 0, errors.New(`there is no header; start the file with "time,channel,position,duration"`)
}

func (f *requestFile) nameColumns() error {
	known := []string{"time", "channel", "duration", "position", "programme", "node"}
	f.columns = map[string]int{}
	for i, name := range f.cells {
		if _, twice := f.columns[name]; twice && slices.Contains(known, name) {
			return fmt.Errorf("there are two columns %q; remove one", name)
		}
		f.columns[name] = i
	}
	for i, name := range known {
		if _, ok := f.columns[name]; ok {
			continue
		}
		// A misspelt optional column would quietly change the result.
		for _, other := range slices.Sorted(maps.Keys(f.columns)) {
			if meant, ok := textfile.Closest(other, known); ok && meant == name && len(other) > len("code") {
				return fmt.Errorf("the column %q is unknown; call it %q, or something less like that", other, name)
			}
		}
		if i < 3 {
			return fmt.Errorf("the column %q is missing; give time, channel and duration, and perhaps position, programme and node", name)
		}
	}
	return nil
}

func (f *requestFile) cell(column string) string {
	if i, ok := f.columns[column]; ok && i < len(f.cells) {
		return strings.TrimSpace(f.cells[i])
	}
	return ""
}

// name reads a column of names.
func (f *requestFile) name(column string) string {
	if i := f.columns[column]; f.isExport() {
		return demandcsv.Unguard(f.cells[i])
	}
	return demandcsv.Unguard(f.cell(column))
}

// instant reads a column of times, which gives otherwise where it is empty.
func (f *requestFile) instant(column string, otherwise time.Duration) (time.Duration, error) {
	text := f.cell(column)
	if text == "" || column == "position" && strings.EqualFold(text, "live") {
		return otherwise, nil
	}
	t, err := f.times.read(text)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", column, err)
	}
	return t, nil
}

// checkSpelling refuses a name that would quietly count as a second channel or node.
func (f *requestFile) checkSpelling(column string) error {
	if f.isExport() {
		return nil
	}
	name := f.name(column)
	key := [2]string{column, strings.TrimRight(strings.ToLower(norm.NFKC.String(name)), ".")}
	if first := cmp.Or(f.names[key], name); first != name {
		return fmt.Errorf("the %s %+q is %+q above; spell it in one way, or make the two differ more", column, name, first)
	}
	f.names[key] = name
	return nil
}

func (f *requestFile) request() (r Request, err error) {
	for _, column := range []string{"time", "channel", "duration", "node"} {
		if _, ok := f.columns[column]; ok && f.cell(column) == "" {
			return r, fmt.Errorf("the %s is missing; fill it in, or remove the row", column)
		}
	}
	if err := cmp.Or(f.checkSpelling("channel"), f.checkSpelling("node")); err != nil {
		return r, err
	}
	r.Channel = f.name("channel")
	if r.Time, err = f.instant("time", 0); err != nil {
		return r, err
	}
	if r.Position, err = f.instant("position", r.Time); err != nil {
		return r, err
	}
	if r.Programme, err = f.instant("programme", r.Position-(r.Position%slot+slot)%slot); err != nil {
		return r, err
	}
	duration, err := units.ParseDuration(f.cell("duration"))
	if err != nil {
		return r, fmt.Errorf("duration: %w", err)
	}
	r.Duration = time.Duration(duration)
	if _, known := f.nodes[f.name("node")]; !known {
		f.nodes[f.name("node")] = len(f.nodes)
	}
	r.Node = f.nodes[f.name("node")]

	switch {
	case r.Position > r.Time:
		err = fmt.Errorf("the position %s is after the time %s; give the broadcast time that was asked for, or live", f.cell("position"), f.cell("time"))
	case r.Programme > r.Position:
		err = fmt.Errorf("the programme starts at %s, after the position; give the start of the one that was on air then", f.cell("programme"))
	case r.Duration == 0 || r.Duration > longest:
		err = fmt.Errorf("the duration %s is out of range; give how long the viewer watched, such as 45m", f.cell("duration"))
	case len(f.nodes) > mostNodes:
		err = fmt.Errorf("the file names over %d nodes; simulate one region at a time", mostNodes)
	}
	return r, err
}
