package joblog

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	maxMarkerSize = 1024
	// maxDepth keeps starts that are never ended from piling up.
	maxDepth = 256
)

// marker is "section_start:1700000000:name[a=b]" or "section_end:1700000000:name".
type marker struct {
	starts        bool
	time          time.Time
	name, options string
}

// cutMarker reports whether text ends with a marker, and returns what precedes it.
func cutMarker(text []byte) (before []byte, m marker, found bool) {
	rest := text[max(len(text)-maxMarkerSize, 0):]
	hidden := len(text) - len(rest)

	var options []byte
	if n := len(rest); n > 0 && rest[n-1] == ']' {
		if rest, options = cutLast(rest[:n-1], optionChar); !bytes.HasSuffix(rest, []byte("[")) {
			return nil, m, false
		}
		rest = rest[:len(rest)-1]
	}
	rest, name := cutLast(rest, nameChar)
	if len(name) == 0 || len(rest) == 0 || rest[len(rest)-1] != ':' {
		return nil, m, false
	}
	rest, digits := cutLast(rest[:len(rest)-1], digitChar)
	if rest, m.starts = bytes.CutSuffix(rest, []byte("section_start:")); !m.starts {
		if rest, found = bytes.CutSuffix(rest, []byte("section_end:")); !found {
			return nil, m, false
		}
	}
	count, err := strconv.ParseUint(string(digits), 10, 62)
	if err != nil {
		return nil, m, false
	}
	m.time, m.name, m.options = markerTime(int64(count)), string(name), string(options)
	return text[:hidden+len(rest)], m, true
}

// markerTime reads Unix seconds, or the milliseconds, microseconds or nanoseconds
// that some scripts write. As seconds, those would lie beyond the year 5000.
func markerTime(count int64) time.Time {
	perSecond := int64(1)
	for count/perSecond >= 1e11 {
		perSecond *= 1000
	}
	return time.Unix(count/perSecond, count%perSecond*(1e9/perSecond)).UTC()
}

// These are the classes of characters in a marker.
const (
	digitChar = 1 << iota
	nameChar
	optionChar
)

var classes = func() (table [256]uint8) {
	const digits, word = "0123456789", "0123456789_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	for class, chars := range map[uint8]string{digitChar: digits, nameChar: word + ".-", optionChar: word + "=, "} {
		for _, c := range []byte(chars) {
			table[c] |= class
		}
	}
	return table
}()

// cutLast splits off the run of one class that b ends with.
func cutLast(b []byte, class uint8) (before, run []byte) {
	i := len(b)
	for i > 0 && classes[b[i-1]]&class != 0 {
		i--
	}
	return b[:i], b[i:]
}

// outline is the sections that are open and, when recording, all so far.
type outline struct {
	open      []openSection
	recording bool
	all       []Section
	// wantsHeader is set from a start marker to the end of its line.
	wantsHeader bool
}

type openSection struct {
	name, runnerSection string
	index               int // in all
}

func (o *outline) apply(m marker) {
	if o.wantsHeader = m.starts; m.starts {
		o.open = append(o.open[:min(len(o.open), maxDepth-1)], openSection{m.name, o.runnerSectionOf(m.name), len(o.all)})
		if o.recording {
			o.all = append(o.all, Section{Name: m.name, Start: m.time, Depth: len(o.open) - 1, Options: parseOptions(m.options)})
		}
		return
	}
	// An end also closes whatever was left open inside.
	for i, open := range slices.Backward(o.open) {
		if open.name == m.name {
			if o.recording {
				o.all[open.index].End = m.time
			}
			o.open = o.open[:i]
			return
		}
	}
}

func (o *outline) record(line Line) {
	for _, open := range o.open {
		s := &o.all[open.index]
		if s.LastLine, s.LastLineTime = line.Number, line.Time; s.FirstLine == 0 {
			s.FirstLine = line.Number
		}
	}
	if o.wantsHeader {
		o.all[len(o.all)-1].Header, o.wantsHeader = line.Text, false
	}
}

func parseOptions(text string) map[string]string {
	if text == "" {
		return nil
	}
	options := map[string]string{}
	for pair := range strings.SplitSeq(text, ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(pair), "=")
		options[name] = value
	}
	return options
}
