package joblog

import (
	"io"
	"unicode/utf8"
)

// eraseLine is what the runner writes after a section marker.
const eraseLine = "\x1b[0K"

// parser turns physical lines, which end in LF, into the lines that a person
// sees. All of its state carries over from one read to the next, so the result
// does not depend on how the log is chunked.
type parser struct {
	in      *input
	yield   func(Line, error) bool
	stopped bool
	outline outline

	timestamps bool
	prefixes   prefixReader
	stamp      stamp // of the physical line being read

	number    int
	text      []byte
	textStamp stamp
	unusual   bool // text may need cleanText
	marked    bool // the line had a marker, so it does not count if it is empty
	escape    escapeState
	returns   int // carriage returns since the last other byte

	// Before a continuation, CR LF is either a progress bar's return or a line
	// end that Windows rewrote. One bare LF anywhere proves that it is a return,
	// and a whole line without one proves that it is a line end. Until either
	// comes, the first doubtful bytes of text are kept.
	lineEnds lineEnds
	doubtful int
}

type lineEnds uint8

const (
	endsUnknown lineEnds = iota
	endsAsWritten
	endsRewritten
)

func (p *parser) run(r io.Reader) error {
	p.in = newInput(r)
	p.timestamps = true
	_, p.timestamps = p.readPrefix() // as in GitLab, the first line decides
	for !p.stopped && p.in.hasMore() {
		p.scan()
	}
	p.resolveDoubt(p.lineEnds != endsRewritten)
	if len(p.text) > 0 {
		p.flush()
	}
	if p.in.err == io.EOF {
		return nil
	}
	return p.in.err
}

// scan reads to the end of a physical line, or of the bytes at hand.
func (p *parser) scan() {
	rest := p.in.rest
	for len(rest) > 0 && !p.stopped {
		c := rest[0]
		if p.returns > 0 && c != '\r' && c != '\n' {
			p.text, p.returns, p.doubtful, p.escape = p.text[:0], 0, 0, outside
		}
		if p.escape != outside && c != '\n' && c != '\r' {
			rest = p.escape.skip(rest)
			continue
		}
		switch {
		case c >= ' ':
			n, unusual := plainLength(rest)
			p.unusual = p.unusual || unusual
			p.write(rest[:n])
			rest = rest[n:]
			continue
		case c == '\n':
			p.in.rest = rest[1:]
			p.endPhysicalLine()
			return
		case c == '\t':
			p.write(rest[:1])
		case c == esc:
			p.escape = afterEscape
		case c == '\r':
			if before, m, found := cutMarker(p.text); found {
				p.applyMarker(before, m)
			}
			p.returns++
		}
		rest = rest[1:]
	}
	p.in.rest = rest
}

func (p *parser) write(text []byte) {
	if len(p.text) == 0 {
		p.textStamp = p.stamp
	}
	p.text = append(p.text, text...)
	// Enough stays behind for a marker that may yet turn out to end here.
	for len(p.text) > MaxLineSize+maxMarkerSize {
		p.emitPart()
	}
}

func (p *parser) endPhysicalLine() {
	if p.returns == 0 {
		p.lineEnds = endsAsWritten
		p.resolveDoubt(true)
	}
	ending := p.stamp
	if continues, _ := p.readPrefix(); continues {
		p.continueLine()
		return
	}
	if p.lineEnds == endsUnknown && len(p.text) > 0 {
		p.lineEnds = endsRewritten
	}
	p.resolveDoubt(false)
	p.escape, p.returns = outside, 0

	// Some saved logs have LF where the runner wrote CR after a marker.
	if before, m, found := cutMarker(p.text); found && p.in.startsWith(eraseLine) {
		p.applyMarker(before, m)
		return
	}
	if len(p.text) == 0 {
		p.textStamp = ending
	}
	if len(p.text) > 0 || !p.marked {
		p.flush()
	}
	p.marked, p.outline.wantsHeader = false, false
}

func (p *parser) continueLine() {
	switch {
	case p.lineEnds == endsRewritten:
		p.returns--
	case p.lineEnds == endsUnknown && p.returns == 1:
		p.returns, p.doubtful = 0, len(p.text)
	}
}

func (p *parser) resolveDoubt(overwritten bool) {
	if overwritten && p.doubtful > 0 {
		p.text = p.text[:copy(p.text, p.text[min(p.doubtful, len(p.text)):])]
	}
	p.doubtful = 0
}

func (p *parser) readPrefix() (continues, found bool) {
	if !p.timestamps {
		return false, false
	}
	s, continues, found := p.prefixes.read(p.in.peekLine(prefixSize))
	if found {
		p.stamp, p.in.rest = s, p.in.rest[prefixSize:]
	}
	return continues, found
}

// applyMarker ends the text before the marker as a line of its own.
func (p *parser) applyMarker(before []byte, m marker) {
	if p.text, p.doubtful = before, 0; len(before) > 0 {
		p.flush()
	}
	p.outline.apply(m)
	p.marked = true
}

func (p *parser) flush() {
	for len(p.text) > MaxLineSize {
		p.emitPart()
	}
	p.emit(p.text, false)
	p.text, p.unusual = p.text[:0], false
	p.number++
}

// emitPart yields the start of an overlong line, cut between two characters.
func (p *parser) emitPart() {
	n := MaxLineSize
	for n > MaxLineSize-utf8.UTFMax && !utf8.RuneStart(p.text[n]) {
		n--
	}
	p.emit(p.text[:n], true)
	p.text, p.doubtful = p.text[:copy(p.text, p.text[n:])], 0
}

func (p *parser) emit(text []byte, partial bool) {
	line := Line{
		Text: string(text), Number: p.number + 1, Partial: partial,
		Time: p.textStamp.time(), Stream: int(p.textStamp.stream), Stderr: p.textStamp.stderr,
	}
	if p.unusual {
		line.Text = cleanText(line.Text)
	}
	if open := p.outline.open; len(open) > 0 {
		line.Section, line.TopSection = open[len(open)-1].name, open[0].name
	}
	p.stopped = p.stopped || !p.yield(line, nil)
}
