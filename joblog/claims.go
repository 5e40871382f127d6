package joblog

import (
	"slices"
	"strings"
)

// claims are the places of lines that deserve room above the tail, in three ranks.
// Within a rank the most deserving comes first, and a place may come twice.
type claims struct {
	essential []int // the error that most likely ended the command, and the last one
	strong    []int // the rest of what was printed about the former
	weak      []int // other errors
}

// claimsOf ranks the errors of a command, given the place where the tail starts.
func (d *digest) claimsOf(c *command, tail int) (cl claims) {
	causes, headings := before(d.places(c.causes), tail), d.places(c.headings)
	symptoms := before(d.places(c.symptoms), tail)
	last := causes[max(len(causes)-1, 0):]

	if accounts := slices.Concat(first(d.places(c.reports), 1), first(headings, 1)); len(accounts) > 0 {
		// Passing tests log errors too, so the test runner's own account comes first.
		at := accounts[0]
		cl.essential = slices.Concat(first(d.account(at), 4), first(from(causes, at), 1), last, first(d.leadIn(at), 1))
		for _, start := range accounts {
			cl.strong = append(cl.strong, d.account(start)...)
		}
		for _, next := range headings {
			cl.strong = append(cl.strong, first(d.account(next), 2)...)
		}
	} else if len(c.causes) > 0 {
		// A compiler's first error explains the rest, while the last one is what
		// stopped most other programs.
		earliest, at := d.index(c.causes[0].number), d.index(c.burstStart)
		explanation, leadIn, burst := d.explanation(at), d.leadIn(at), from(causes, at)
		cl.essential = slices.Concat([]int{earliest}, first(explanation, 3), first(burst, 2), last,
			first(d.explanation(earliest), 2), first(leadIn, 2), first(symptoms, 1))
		cl.strong = slices.Concat(first(burst, maxFindings/3), explanation, leadIn, burst)
	}
	if len(symptoms) > 0 && len(headings) == 0 {
		// It may be the heading of a test runner that the table lacks.
		cl.strong = append(cl.strong, d.explanation(symptoms[0])...)
	}
	for i := range maxFindings {
		cl.weak = slices.Concat(cl.weak, first(causes[min(i, len(causes)):], 1), first(symptoms[min(i, len(symptoms)):], 1))
	}
	if len(cl.essential) == 0 && len(symptoms) > 0 {
		// The error has a wording that the table lacks, but it is likely to be close by.
		cl.weak = slices.Concat(cl.weak, first(d.preceding(symptoms[0]), 3), d.following(symptoms[0]))
	}
	return cl
}

func (d *digest) places(fs findings) (places []int) {
	for _, f := range fs {
		places = append(places, d.index(f.number))
	}
	return places
}

func first(places []int, n int) []int { return places[:min(n, len(places))] }

// before and from divide sorted places at one of them.
func before(places []int, at int) []int {
	i, _ := slices.BinarySearch(places, at)
	return places[:i]
}

func from(places []int, at int) []int { return places[len(before(places, at)):] }

// following returns the place at and those after it, until the matter changes.
func (d *digest) following(at int) []int {
	places := []int{at}
	for i := at + 1; i < min(at+reach+1, len(d.lines)) && !d.lines[i].newMatter && d.lines[i].grade != total; i++ {
		places = append(places, i)
	}
	return places
}

// preceding returns the places before at, the nearest first, until the matter changes.
func (d *digest) preceding(at int) (places []int) {
	for i := at - 1; i >= max(at-reach, 0) && !d.lines[i+1].newMatter; i-- {
		places = append(places, i)
	}
	return places
}

// account returns a test runner's heading with the lines that follow it. Some runners
// put the heading after the test's output, as go test -v does, so the lines before
// it come too if nothing follows or they reach back to a test that passed.
func (d *digest) account(at int) []int {
	following, preceding := d.following(at), d.preceding(at)
	if !slices.ContainsFunc(following, func(i int) bool { return d.lines[i].grade != heading }) {
		if len(preceding) == 0 && at > 0 {
			// Other subtests have run since the one that failed.
			preceding = append([]int{at - 1}, d.preceding(at-1)...)
		}
		return slices.Concat(following[:1], first(preceding, reach), following[1:])
	}
	if len(preceding) < reach {
		return slices.Concat(following, preceding)
	}
	return following
}

// explanation returns an error with the lines after it that seem to belong to it.
func (d *digest) explanation(at int) []int {
	const maxStray = 2 // Quoted source code and the like have no telling form.
	places, end := d.following(at), 1
	for n := 1; n < len(places) && n-end <= maxStray; n++ {
		line := d.lines[at+n]
		if line.indent > d.lines[at].indent || line.grade == detail || line.grade == cause || n == end && announces(d.lines[at+n-1]) {
			end = n + 1
		}
	}
	return places[:end]
}

// leadIn returns the lines before an error that say where it is, the nearest first:
// a traceback that ends with it, or a line that it stands under.
func (d *digest) leadIn(at int) []int {
	places := d.preceding(at)
	indented := slices.IndexFunc(places, func(i int) bool { return d.lines[i].indent <= d.lines[at].indent })
	if indented < 0 {
		indented = len(places)
	}
	if slices.ContainsFunc(places[:indented], func(i int) bool { return strings.HasPrefix(messageOf(d.lines[i].text).text, `File "`) }) {
		return first(places, indented+1)
	}
	if len(places) > 0 && (d.lines[at-1].indent < d.lines[at].indent || announces(d.lines[at-1])) {
		return places[:1]
	}
	return nil
}

func announces(line stepLine) bool { return strings.HasSuffix(strings.TrimSpace(line.text), ":") }

// hintsAbove returns the places of the latest command's hints, the nearest to the
// tail first. A hint is weak evidence, so it counts only near the end.
func (d *digest) hintsAbove(tail int) (places []int) {
	for i := tail - 1; i >= 0 && (d.count-d.lines[i].number)/2 < d.size && !isCommand(d.lines[i].text); i-- {
		if d.lines[i].grade == hint {
			places = append(places, i)
		}
	}
	return first(places, maxFindings)
}
