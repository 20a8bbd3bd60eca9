package client

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// play starts the session: as a whole, by whichever URL the source takes, or else
// track by track.
func (f *Feed) play(ctx context.Context, p *plan, l layout) error {
	choices := [][]string{f.controls}
	if !f.tuned && !f.source.Peer {
		for _, url := range l.sessionURLs()[1:] {
			choices = append(choices, []string{url})
		}
		var each []string
		for _, in := range f.inlets {
			each = append(each, in.url)
		}
		if !slices.Contains(l.sessionURLs(), each[0]) {
			choices = append(choices, each)
		}
	}
	var first error
	for i, urls := range choices {
		err := f.playAll(ctx, urls, p, l)
		status := refusal(err)
		switch {
		case err == nil && i > 0:
			f.source.notice("it refuses PLAY at the session's URL, so another is used")
			f.source.Habits.learn(oddPlayURL)
			f.controls = urls
			return nil
		case status == 0:
			return err
		}
		// For the past, most refusals are about the time.
		if first = cmp.Or(first, err); !mayBeAboutURL(status) || !p.from.IsZero() && status != wire.StatusNotAggregate && !f.source.Habits.has(oddPlayURL) {
			break
		}
	}
	return first
}

func (f *Feed) playAll(ctx context.Context, urls []string, p *plan, l layout) error {
	var info []string
	for _, url := range urls {
		reply, asked, err := f.playOne(ctx, url, p, l)
		if err != nil {
			return err
		}
		f.setTimes(wire.ParseSpan(reply.Header.Get("Range")), asked, l.Span)
		f.Scale, _ = strconv.ParseFloat(reply.Header.Get("Scale"), 64) // nonsense is as none
		info = append(info, reply.Header.Values("RTP-Info")...)
	}
	f.Timestamps = parseRTPInfo(strings.Join(info, ","), f.inlets)
	return nil
}

// playOne tries each form of Range, and returns the one that was taken.
func (f *Feed) playOne(ctx context.Context, url string, p *plan, l layout) (reply *wire.Message, asked wire.Span, first error) {
	for i, form := range rangeForms(p.from, l.tuner) {
		r := request{method: "PLAY", url: url}
		if form != "" {
			r.headers = [][2]string{{"Range", form}}
		}
		if p.exact && i == 0 {
			r.headers = append(r.headers, [2]string{"Seek-Style", "First-Prior"})
		}
		if scale := f.source.Scale; scale != 0 {
			r.headers = append(r.headers, [2]string{"Scale", strconv.FormatFloat(scale, 'f', -1, 64)})
		}
		reply, err := f.connection.exchange(ctx, r)
		if err == nil && i > 0 {
			f.source.notice("it refuses the usual form of Range, so another is used")
		}
		if refusal(err) == 0 {
			return reply, wire.ParseSpan(form), err
		}
		if first = cmp.Or(first, err); f.source.Peer || !mayBeAboutRange(refusal(err), p.from.IsZero()) {
			break
		}
	}
	return nil, wire.Span{}, first
}

// rangeForms returns the ways to ask for a position. An empty one is no Range at all.
func rangeForms(from time.Time, tuner bool) []string {
	switch {
	case !from.IsZero():
		whole := "clock=" + wire.FormatClock(from.Truncate(time.Second)) + "-"
		forms := distinct("clock="+wire.FormatClock(from.Truncate(time.Millisecond))+"-", whole)
		if now := time.Now().Truncate(time.Second); now.After(from) { // some want an end, and none in the future
			forms = append(forms, whole+wire.FormatClock(now))
		}
		return forms
	case tuner:
		return []string{""}
	}
	return []string{"npt=0.000-", "", "npt=now-"}
}

// mayBeAboutRange leaves to the caller the statuses that say that there is no archive.
func mayBeAboutRange(status int, live bool) bool {
	const badParameter, badHeader, notImplemented = 451, 456, 501
	return status == wire.StatusBadRequest || status == wire.StatusBadRange ||
		live && slices.Contains([]int{badParameter, wire.StatusWrongState, badHeader, wire.StatusInternalError, notImplemented, wire.StatusBadOption}, status)
}

// setTimes works out where the feed starts and ends, from the ranges of the reply,
// the request and the SDP.
func (f *Feed) setTimes(replied, asked, described wire.Span) {
	// An SDP whose range ends about now shows the live edge, which moves on.
	if time.Until(described.End).Abs() < time.Minute {
		described.End = time.Time{}
	}
	f.Start, f.End = replied.Start, cmp.Or(replied.End, asked.End, described.End)
	if !f.End.After(cmp.Or(f.Start, asked.Start, described.Start)) {
		f.End = time.Time{}
	}
	f.Length = max(cmp.Or(replied.To, described.To)-cmp.Or(replied.From, described.From), 0)
	if !asked.Start.IsZero() && replied.To == 0 { // the SDP's length counts from its own start
		f.Length = 0
	}
}

// parseRTPInfo returns the rtptime of each track that has one. It goes by the
// end of each URL, which servers rewrite freely, or else by the order.
func parseRTPInfo(header string, inlets []*inlet) map[int]uint32 {
	times := map[int]uint32{}
	entries := strings.Split(header, "url=")
	if len(entries) > 1 {
		entries = entries[1:]
	}
	for order, entry := range entries {
		entry = strings.TrimRight(entry, ", ")
		address, _, _ := strings.Cut(entry, ";")
		var named []*inlet
		for _, in := range inlets {
			if tail := in.url[strings.LastIndex(in.url, "/")+1:]; tail != "" && strings.HasSuffix("/"+strings.Trim(address, `" `), "/"+tail) {
				named = append(named, in)
			}
		}
		if len(named) != 1 && len(entries) == len(inlets) {
			named = inlets[order : order+1]
		}
		for key, value := range wire.Parameters(entry) {
			// Some servers print it as a signed number.
			if n, err := strconv.ParseInt(value, 10, 64); key == "rtptime" && err == nil && len(named) == 1 {
				times[named[0].track] = uint32(n)
			}
		}
	}
	return times
}
