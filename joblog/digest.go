package joblog

import (
	"slices"
	"strings"
)

// digest is what an excerpt may need of one step: its end, and some of its errors
// with the lines around them.
type digest struct {
	size  int // of the excerpt
	count int // of the lines so far, blank ones included

	lines  []stepLine  // neither blank nor filler
	pruned int         // the length of lines after it was last pruned
	ending [2]stepLine // the last lines that are not blank, filler or not
	blanks int         // since the last of those
	passed bool        // whether something has passed since the last of lines

	// A script stops at the command that fails, so the errors of the latest
	// command count for most. earlier is the last one before it that had any.
	latest, earlier command
}

type stepLine struct {
	number    int
	text      string
	indent    int
	grade     grade
	blanks    int  // just above it
	newMatter bool // It is a command, or comes after something that passed.
}

// command has the errors that one command of a script printed.
type command struct {
	putOff                              bool // with ||, so it may have failed without ending the job
	symptoms, causes, headings, reports findings
	// A burst is a run of causes with few lines between them. These are the numbers
	// of the first and last lines of the latest one.
	burstStart, burstEnd int
}

const (
	maxFindings = 12 // of each grade, at each end of a command's output
	reach       = 14 // lines on each side of an error that may belong to it
	burstGap    = 50
	pruneEvery  = 1024
)

type finding struct {
	number int
	key    uint64
}

// findings keeps the first and the latest distinct errors, in the log's order.
type findings []finding

func (fs *findings) add(line stepLine) {
	key := errorKey(line.text)
	if slices.ContainsFunc(*fs, func(f finding) bool { return f.key == key }) {
		return
	}
	if len(*fs) == 2*maxFindings {
		*fs = slices.Delete(*fs, maxFindings, maxFindings+1)
	}
	*fs = append(*fs, finding{line.number, key})
}

// errorKey is the same for one message at different positions or times. It is the
// FNV-1a hash of the text without the numbers that follow punctuation.
func errorKey(text string) uint64 {
	key, previous := uint64(14695981039346656037), byte(':')
	for _, c := range []byte(strings.TrimSpace(text)) {
		if isDigit(c) && (previous == ':' || previous == '(' || previous == '[' || previous == ',' || previous == '.') {
			continue
		}
		key, previous = (key^uint64(c))*1099511628211, c
	}
	return key
}

func newDigest(size int) *digest { return &digest{size: size} }

func (d *digest) add(text string) {
	d.count++
	if strings.TrimSpace(text) == "" {
		d.blanks++
		return
	}
	line := stepLine{number: d.count, text: text, blanks: d.blanks, newMatter: d.passed}
	if isCommand(text) {
		line.newMatter = true
		d.startCommand(text)
	} else {
		m := messageOf(text)
		line.indent, line.grade = m.indent, m.grade()
	}
	d.ending, d.blanks = [2]stepLine{d.ending[1], line}, 0
	if line.grade == passed || line.grade == filler {
		d.passed = d.passed || line.grade == passed
		return
	}
	d.lines, d.passed = append(d.lines, line), false
	d.latest.note(line)
	if len(d.lines) >= d.pruned+max(pruneEvery, d.pruned) {
		d.prune()
	}
}

func isCommand(text string) bool { return strings.HasPrefix(text, "$ ") }

func (d *digest) startCommand(text string) {
	if strings.HasPrefix(text, "$ exit") {
		return // It only passes on the failure of the command before it.
	}
	if c := &d.latest; len(c.symptoms)+len(c.causes)+len(c.headings)+len(c.reports) > 0 {
		d.earlier = *c
	}
	d.latest = command{putOff: strings.Contains(text, "||")}
}

func (c *command) note(line stepLine) {
	switch line.grade {
	case symptom:
		c.symptoms.add(line)
	case heading:
		c.headings.add(line)
	case report:
		c.reports.add(line)
	case cause:
		c.causes.add(line)
		if c.burstEnd == 0 || line.number-c.burstEnd > burstGap {
			c.burstStart = line.number
		}
		c.burstEnd = line.number
	}
}

// index returns the place in lines of the first one with at least this number.
func (d *digest) index(number int) int {
	i, _ := slices.BinarySearchFunc(d.lines, number, func(line stepLine, number int) int { return line.number - number })
	return i
}

// prune drops the lines that are near neither the end nor a finding.
func (d *digest) prune() {
	wanted := make([]bool, len(d.lines))
	for _, c := range []*command{&d.latest, &d.earlier} {
		for _, f := range slices.Concat(c.symptoms, c.causes, c.headings, c.reports, findings{{number: c.burstStart}}) {
			at := d.index(f.number)
			for i := max(at-reach, 0); i < min(at+reach+1, len(wanted)); i++ {
				wanted[i] = true
			}
		}
	}
	kept := d.lines[:0]
	for i, line := range d.lines {
		// The end is kept with the lines above it, where hints count.
		if wanted[i] || (len(d.lines)-i-reach)/2 <= d.size {
			kept = append(kept, line)
		}
	}
	clear(d.lines[len(kept):])
	d.lines, d.pruned = kept, len(kept)
}
