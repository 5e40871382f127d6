package joblog

import (
	"fmt"
	"slices"
)

// choose returns at most room lines: errors from above, a mark for the gap, and the
// end of the step. The errors get two thirds of them at most.
func (d *digest) choose(room int) []string {
	if room == 0 || d.ending[1].number == 0 {
		return nil
	}
	d.restoreEnding()
	mark := 0
	if room >= 3 {
		mark = 1
	}
	leastTail := max(room/3-mark, min(room-1-mark, len(d.ending)))
	start := max(len(d.lines)-leastTail, 0) // of the tail
	above := d.errorsAbove(start, room-mark-leastTail, max(room/3, 1))
	if plain := d.plainTail(room); len(above) == 0 || above[0] >= plain {
		return withBlanks(d.lines[plain:])
	}

	// The tail grows into the room that is left, and takes in the errors that it
	// meets. It goes without its blank lines, to make up for the room that it lost.
	for ; start > 0; start-- {
		if last := len(above) - 1; last >= 0 && above[last] == start-1 {
			above = above[:last]
		} else if len(above)+min(mark, len(above))+len(d.lines)-start >= room {
			break
		}
	}
	var lines []string
	for _, i := range above {
		lines = append(lines, d.lines[i].text)
	}
	if len(above) > 0 && mark > 0 {
		lines = append(lines, gapMark(d.lines[start].number-d.lines[above[0]].number-len(above)))
	}
	for _, line := range d.lines[start:] {
		lines = append(lines, line.text)
	}
	return lines
}

// restoreEnding puts the last lines back if they were left out as filler. They show
// how far a step got that was killed.
func (d *digest) restoreEnding() {
	for _, line := range d.ending {
		if line.grade == passed || line.grade == filler {
			line.newMatter = true
			d.lines = slices.Insert(d.lines, d.index(line.number), line)
		}
	}
}

// errorsAbove returns, in order, the places of the lines before start that have the
// best claims. Strong claims may take most of them, and weak ones few.
func (d *digest) errorsAbove(start, most, few int) (above []int) {
	grant := func(limit int, claims []int) {
		for _, i := range claims {
			if len(above) < min(limit, most) && i < start && !slices.Contains(above, i) {
				above = append(above, i)
			}
		}
	}
	latest, earlier, hints := d.claimsOf(&d.latest, start), d.claimsOf(&d.earlier, start), d.hintsAbove(start)
	grant(most, slices.Concat(latest.essential, first(hints, 1), latest.strong))
	grant(few, slices.Concat(latest.weak, hints))
	if d.earlier.putOff {
		few = most
	}
	grant(few, slices.Concat(earlier.essential, earlier.strong, earlier.weak))
	slices.Sort(above)
	return above
}

// plainTail returns the place from which the lines fit, with their blank ones.
func (d *digest) plainTail(room int) int {
	start := len(d.lines) - 1
	for room--; start > 0 && room > d.lines[start].blanks; start-- {
		room -= d.lines[start].blanks + 1
	}
	return start
}

func withBlanks(lines []stepLine) (texts []string) {
	for i, line := range lines {
		if i > 0 {
			texts = append(texts, make([]string, line.blanks)...)
		}
		texts = append(texts, line.text)
	}
	return texts
}

func gapMark(lines int) string {
	if lines == 1 {
		return "[... 1 line left out ...]"
	}
	return fmt.Sprintf("[... %d lines left out ...]", lines)
}
