// Package joblog reads a GitLab CI job log as GitLab's job page shows it: plain
// lines without colours, section markers or timestamp prefixes, and with what a
// progress bar overwrote gone.
//
// It streams, so it suits a log of any size and one that is still growing. It
// also reads logs saved with CRLF line ends, a byte-order mark or as UTF-16.
package joblog

import (
	"io"
	"iter"
	"time"
)

// MaxLineSize is how many bytes of a log one [Line] holds at most. A longer line
// comes in parts.
const MaxLineSize = 1 << 20

// Line is one line of a log.
type Line struct {
	// Text is valid UTF-8, with no control character but the tab. Bytes that
	// were not UTF-8 show as U+FFFD.
	Text string
	// Number counts from 1. The parts of an overlong line share theirs.
	Number int
	// Time is when Text began. It is zero in a log without timestamps.
	Time time.Time
	// Section is the innermost section around the line, and TopSection the
	// outermost, which is usually a step of the runner's, such as step_script.
	Section, TopSection string
	// Stream is 0 for the runner, 1 for the job, and 15 or more for a service.
	// It and Stderr are known only in a log with timestamps.
	Stream int
	Stderr bool
	// Partial is set when the next Line holds more of the same line.
	Partial bool
}

// Section is a part of a log that GitLab's page can fold.
type Section struct {
	Name string
	// Header is the text that follows the start marker on its line.
	Header string
	// Start and End are in whole seconds. End is zero if no marker ended it.
	Start, End time.Time
	// Depth is 0 for a section that is inside no other.
	Depth int
	// Options are the marker's, such as collapsed=true.
	Options map[string]string
	// FirstLine and LastLine are line numbers, both 0 if it has no lines.
	FirstLine, LastLine int
}

// Duration is 0 for a section that no marker ended.
func (s Section) Duration() time.Duration {
	if s.End.IsZero() {
		return 0
	}
	return s.End.Sub(s.Start)
}

// Lines yields the lines of a raw log. The only errors are r's own; one comes
// after the text that was read before it, and ends the sequence.
//
// In a log with timestamps any line may be continued by the next, so it is
// yielded only once the next has begun.
func Lines(r io.Reader) iter.Seq2[Line, error] {
	return func(yield func(Line, error) bool) {
		p := &parser{yield: yield}
		if err := p.run(r); err != nil && !p.stopped {
			yield(Line{}, err)
		}
	}
}

// Sections reads a whole log, and returns its sections in order of their start.
func Sections(r io.Reader) ([]Section, error) {
	p := &parser{outline: outline{recording: true}}
	p.yield = func(line Line, _ error) bool {
		p.outline.record(line)
		return true
	}
	if err := p.run(r); err != nil {
		return nil, err
	}
	return p.outline.all, nil
}
