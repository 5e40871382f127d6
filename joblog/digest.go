package joblog

import (
	"fmt"
	"slices"
	"strings"
)

// digest is what an excerpt may need of one step: its end, and some of its errors.
type digest struct {
	size  int        // of the excerpt
	count int        // of the lines so far, blank ones included
	tail  []stepLine // at least the last size lines that are not blank

	// A script stops at the command that fails, so the errors of the latest
	// command count for most. An earlier one's may have been put off with ||.
	hints, symptoms, causes findings
	earlier                 []stepLine

	explaining *finding // the latest cause, while more of its lines may follow
	linesSince int      // since that cause
}

type stepLine struct {
	number int
	text   string
}

// finding is an error line, and the lines beside it that complete it.
type finding struct {
	stepLine
	details []stepLine
	key     uint64
}

const (
	maxFindings = 32 // at each end
	maxDetails  = 3
	detailReach = 5 // lines after an error that may hold its details
)

// findings keeps the first and the latest distinct errors, in the log's order.
type findings []*finding

// add returns nil for an error that it holds already.
func (fs *findings) add(line stepLine) *finding {
	key := errorKey(line.text)
	if slices.ContainsFunc(*fs, func(f *finding) bool { return f.key == key }) {
		return nil
	}
	if len(*fs) == 2*maxFindings {
		*fs = slices.Delete(*fs, maxFindings, maxFindings+1)
	}
	f := &finding{stepLine: line, key: key}
	*fs = append(*fs, f)
	return f
}

func (fs findings) before(number int) findings {
	for len(fs) > 0 && fs[len(fs)-1].number >= number {
		fs = fs[:len(fs)-1]
	}
	return fs
}

// at counts from the end if i is negative, and is empty past either end.
func (fs findings) at(i int) (line, details []stepLine) {
	if i < 0 {
		i += len(fs)
	}
	if i < 0 || i >= len(fs) {
		return nil, nil
	}
	return []stepLine{fs[i].stepLine}, fs[i].details
}

func newDigest(size int) *digest { return &digest{size: size} }

func (d *digest) add(text string) {
	d.count++
	if strings.TrimSpace(text) == "" {
		return
	}
	line := stepLine{d.count, text}
	if strings.HasPrefix(text, "$ ") && !strings.HasPrefix(text, "$ exit") {
		d.startCommand()
	} else if !d.addDetail(line) {
		d.addFinding(line)
	}
	if len(d.tail)/2 >= d.size {
		d.tail = slices.Delete(d.tail, 0, d.size)
	}
	d.tail = append(d.tail, line)
}

func (d *digest) startCommand() {
	for _, fs := range []findings{d.symptoms, d.causes} {
		if first, details := fs.at(0); first != nil {
			last, _ := fs.at(-1)
			d.earlier = slices.Concat(first, details[:min(len(details), 1)], last)
		}
	}
	d.hints, d.symptoms, d.causes, d.explaining = nil, nil, nil, nil
}

func (d *digest) addDetail(line stepLine) bool {
	f := d.explaining
	if d.linesSince++; f == nil || d.linesSince > detailReach || len(f.details) == maxDetails {
		return false
	}
	if !isDetail(line.text) && (d.linesSince > 1 || !completes(f.text, line.text)) {
		return false
	}
	f.details = append(f.details, line)
	return true
}

func (d *digest) addFinding(line stepLine) {
	switch gradeOf(line.text) {
	case ordinary:
	case hint:
		d.hints.add(line)
	case symptom:
		d.symptoms.add(line)
	case cause:
		d.explaining, d.linesSince = d.causes.add(line), 0
		if last := len(d.tail) - 1; d.explaining != nil && last >= 0 && introduces(d.tail[last].text, line.text) {
			d.explaining.details = []stepLine{d.tail[last]}
		}
	}
}

// choose returns at most room lines. Errors from above get a third of them at most.
func (d *digest) choose(room int) []string {
	if room == 0 || len(d.tail) == 0 {
		return nil
	}
	share, mark := max(room/3, 1), 0
	if room >= 3 {
		mark = 1
	}
	end := d.tail[len(d.tail)-1].number + 1
	start := max(len(d.tail)-(room-share-mark), 0) // of the tail that is shown in any case
	startNumber := func() int {
		if start == len(d.tail) {
			return end
		}
		return d.tail[start].number
	}

	var above []stepLine
	for _, line := range d.claims(startNumber()) {
		if len(above) < share && line.number < startNumber() && !slices.Contains(above, line) {
			above = append(above, line)
		}
	}
	slices.SortFunc(above, func(a, b stepLine) int { return a.number - b.number })
	if len(above) == 0 || above[0].number >= end-room {
		return d.linesFrom(end - room)
	}

	// The tail grows into the room that is left, and takes in the errors that it
	// meets. It goes without its blank lines, to make up for the room that it lost.
	for ; start > 0 && len(above) > 0; start-- {
		if last := len(above) - 1; above[last] == d.tail[start-1] {
			above = above[:last]
		} else if len(above)+mark+len(d.tail)-start >= room {
			break
		}
	}
	lines := texts(above)
	if len(above) > 0 && mark > 0 {
		lines = append(lines, gapMark(startNumber()-above[0].number-len(above)))
	}
	return append(lines, texts(d.tail[start:])...)
}

// claims lists the error lines that deserve a place above a tail that starts at
// the given line, the most deserving first. A compiler's first error explains the
// rest, while the last one is what stopped most other programs.
func (d *digest) claims(tailStart int) []stepLine {
	causes, symptoms, hints := d.causes.before(tailStart), d.symptoms.before(tailStart), d.hints.before(tailStart)
	// A hint is weak evidence, so it counts only near the end.
	for len(hints) > 0 && tailStart-hints[0].number > d.size {
		hints = hints[1:]
	}
	var claims []stepLine
	for i := range maxFindings {
		first, firstDetails := causes.at(i)
		last, lastDetails := causes.at(-1 - i)
		next, _ := causes.at(i + 1)
		symptom, _ := symptoms.at(i)
		near, _ := hints.at(-1 - i)
		claims = append(claims, slices.Concat(first, firstDetails, next, last, symptom, near, lastDetails)...)
	}
	return append(claims, d.earlier...)
}

// linesFrom returns the lines from a number on, without blank ones at either end.
func (d *digest) linesFrom(number int) (lines []string) {
	for i, line := range d.tail {
		if line.number < number {
			continue
		}
		if len(lines) > 0 {
			lines = append(lines, make([]string, line.number-d.tail[i-1].number-1)...)
		}
		lines = append(lines, line.text)
	}
	return lines
}

func texts(lines []stepLine) (all []string) {
	for _, line := range lines {
		all = append(all, line.text)
	}
	return all
}

func gapMark(lines int) string {
	if lines == 1 {
		return "[... 1 line left out ...]"
	}
	return fmt.Sprintf("[... %d lines left out ...]", lines)
}
