package joblog

import "strings"

// wording is a row of a table, such as "^There were %d errors:$". It is plain text,
// apart from "^" for the start of a line, "$" for its end, "%d" for a number and
// "%s" for any text. Without "^", it begins at the start of a word. Regular
// expressions are too slow for a large log.
type wording struct {
	atStart, atEnd bool
	text           string
}

func newWording(row string) (w wording) {
	w.text, w.atStart = strings.CutPrefix(row, "^")
	w.text, w.atEnd = strings.CutSuffix(w.text, "$")
	return w
}

// begins reports whether text begins with the wording.
func (w wording) begins(text string) bool {
	// Each "%s" takes as little as it can, and only the latest is ever given more.
	rest, afterAny, anyEnd := w.text, "", -1
	for at := 0; ; {
		switch {
		case rest == "" && (at == len(text) || !w.atEnd && !splitsNumber(text, at)):
			return true
		case strings.HasPrefix(rest, "%s"):
			rest, afterAny, anyEnd = rest[2:], rest[2:], at
		case at == len(text):
			return false
		case strings.HasPrefix(rest, "%d") && isDigit(text[at]):
			rest, at = rest[2:], len(text)-len(skipDigits(text[at:]))
		case rest != "" && rest[0] == text[at]:
			rest, at = rest[1:], at+1
		case anyEnd < 0:
			return false
		default:
			anyEnd++
			rest, at = afterAny, anyEnd
		}
	}
}

func splitsNumber(text string, at int) bool {
	return at > 0 && isDigit(text[at-1]) && isDigit(text[at])
}

// occursIn reports whether the wording is anywhere in text.
func (w wording) occursIn(text string) bool {
	if w.atStart {
		return w.begins(text)
	}
	for at := range len(text) {
		if (at == 0 || !isLetter(text[at-1]) && !isDigit(text[at-1]) && text[at-1] != '_') && w.begins(text[at:]) {
			return true
		}
	}
	return false
}

// gradedWording is a wording with the grade that it gives to a line.
type gradedWording struct {
	wording
	grade grade
}

// wordingIndex finds the few wordings that are worth trying at some place in a line.
type wordingIndex struct {
	starts, ends [256][]gradedWording       // by first and by last byte
	numbered     [256][]gradedWording       // by the byte after the number that they begin with
	words        [wordSlots][]gradedWording // by slotOf the first word
}

func newWordingIndex(table []gradeRows) *wordingIndex {
	index := &wordingIndex{}
	for _, group := range table {
		for _, row := range group.rows {
			index.add(gradedWording{newWording(row), group.grade})
		}
	}
	return index
}

func (x *wordingIndex) add(w gradedWording) {
	first, last := w.text[0], w.text[len(w.text)-1]
	switch {
	case w.atStart && strings.HasPrefix(w.text, "%d"):
		next := w.text[len("%d")]
		x.numbered[next] = append(x.numbered[next], w)
	case w.atStart && !strings.HasPrefix(w.text, "%s"):
		x.starts[first] = append(x.starts[first], w)
	case w.atStart:
		x.ends[last] = append(x.ends[last], w)
	default:
		slot := slotOf(w.text[:wordLength(w.text)])
		x.words[slot] = append(x.words[slot], w)
	}
}

// ofLine returns the grade of the first wording with "^" that fits a line.
func (x *wordingIndex) ofLine(text string) grade {
	if rest := skipDigits(text); rest != "" && len(rest) < len(text) {
		if known := firstThatBegins(x.numbered[rest[0]], text); known != ordinary {
			return known
		}
	}
	if known := firstThatBegins(x.starts[text[0]], text); known != ordinary {
		return known
	}
	for _, w := range x.ends[text[len(text)-1]] {
		if strings.HasSuffix(text, w.text[strings.LastIndexByte(w.text, '%')+len("%s"):]) && w.begins(text) {
			return w.grade
		}
	}
	return ordinary
}

func firstThatBegins(candidates []gradedWording, text string) grade {
	for _, w := range candidates {
		if w.begins(text) {
			return w.grade
		}
	}
	return ordinary
}

// ofWord returns the grade of the first wording that fits text, which begins with word.
func (x *wordingIndex) ofWord(text, word string) grade {
	for _, w := range x.words[slotOf(word)] {
		if strings.HasPrefix(w.text, word) && w.begins(text) {
			return w.grade
		}
	}
	return ordinary
}

// mayKnow is a quick test that most words fail.
func (x *wordingIndex) mayKnow(word string) bool { return len(x.words[slotOf(word)]) > 0 }

const wordSlots = 2048

func slotOf(word string) uint {
	return ((uint(word[0])*31+uint(word[len(word)-1]))*31 + uint(len(word))) % wordSlots
}

func wordLength(text string) (length int) {
	for length < len(text) && isLetter(text[length]) {
		length++
	}
	return length
}

func skipDigits(text string) string {
	for text != "" && isDigit(text[0]) {
		text = text[1:]
	}
	return text
}

func isDigit(c byte) bool  { return c-'0' <= 9 }
func isLetter(c byte) bool { return (c|0x20)-'a' <= 'z'-'a' }

func hasAnyPrefix(text string, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if len(text) >= len(prefix) && text[0] == prefix[0] && text[:len(prefix)] == prefix {
			return true
		}
	}
	return false
}
