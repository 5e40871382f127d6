// Package joblog reads a GitLab CI job log as GitLab's job page shows it. It drops
// colours, section markers, timestamp prefixes and text that a progress bar
// overwrote. [Lines] yields the plain lines, [Sections] says how long each part
// took, [Excerpt] picks the lines that tell why a job failed, and [Classify] says
// whether they blame its surroundings.
//
// It streams, so it suits a log of any size and one that is still growing. It
// also reads logs saved with CRLF line ends, a byte-order mark or as UTF-16.
package joblog

import (
	"io"
	"iter"
	"time"
)

// MaxLineSize is the most bytes of a log that one [Line] holds. A longer line
// comes in several parts.
const MaxLineSize = 1 << 20

// Line is one line of a log.
type Line struct {
	// Text is valid UTF-8, with no control character but the tab. Bytes that
	// were not UTF-8 show as U+FFFD.
	Text string
	// Number counts from 1. All parts of an overlong line have the same number.
	Number int
	// Time is when the runner began to write Text. It is zero in a log without
	// timestamps.
	Time time.Time
	// Section names the innermost section around the line. TopSection names the
	// outermost, which is usually one of the runner's steps, such as step_script.
	Section, TopSection string
	// Stream is 0 for the runner, 1 for the job, and 15 or more for a service.
	// Stderr is set for a line that went to standard error. Both are known only
	// in a log with timestamps.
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
	// Start and End are the times in the section's markers, which the runner
	// writes in whole seconds. End is zero if no marker ended the section.
	Start, End time.Time
	// Depth is 0 for a section that is inside no other.
	Depth int
	// Options are the settings in the start marker, such as collapsed=true.
	Options map[string]string
	// FirstLine and LastLine are the numbers of the section's first and last
	// lines. Both are 0 if it has no lines.
	FirstLine, LastLine int
	// LastLineTime is the time of the last line. It is zero in a log without
	// timestamps.
	LastLineTime time.Time `json:",omitzero"`
}

// Ended reports whether a marker ended the section. A step that was killed, or
// that is still running, has no such marker.
func (s Section) Ended() bool { return !s.End.IsZero() }

// Duration returns how long the section took. For a section that never ended, it
// is the time until the last line, or 0 if the log has no timestamps.
func (s Section) Duration() time.Duration {
	switch {
	case s.Ended():
		return s.End.Sub(s.Start)
	case s.LastLineTime.After(s.Start):
		return s.LastLineTime.Sub(s.Start)
	}
	return 0
}

// Lines yields the lines of a raw log. It fails only if r does. The error then
// follows the text that was read before it, and ends the sequence.
//
// In a log with timestamps any line may be continued by the next one, so a line
// is yielded only when the next one has begun.
func Lines(r io.Reader) iter.Seq2[Line, error] {
	return func(yield func(Line, error) bool) {
		p := &parser{yield: yield}
		if err := p.run(r); err != nil && !p.stopped {
			yield(Line{}, err)
		}
	}
}

// Sections reads a whole log, and returns its sections in the order in which
// they start. If r fails, Sections returns only its error.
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
