package joblog

import "strings"

// grade is what a line says about a failure, going by its wording alone.
type grade uint8

const (
	ordinary grade = iota
	passed         // It tells of a test or other work that began or went well.
	filler         // It is a rule of dashes, a row of coverage or a tool's stock advice.
	total          // It counts the tests, after the report of their failures.
	detail         // It belongs to an error above it, as a stack frame does.
	hint           // It has a word such as "failed", as many harmless lines do.
	symptom        // It names a test or a target that failed, or a program logged it as an error.
	cause          // It has the form in which tools report an error.
	heading        // A test runner begins its account of one failure with it.
	report         // A test runner begins its account of all failures with it.

	// Only words have these, and what stands around them decides the line's grade.
	label   // It may label a message, as "error" does.
	warning // It makes the rest of the line a hint at most.
)

var wordings = newWordingIndex(gradeTable)

// message is a line without the margin that tools put before it.
type message struct {
	text     string
	indent   int
	errorTag bool
}

func messageOf(line string) (m message) {
	line = withoutBuildStep(line)
	if m.errorTag = hasAnyPrefix(line, errorTags...); m.errorTag {
		line = withoutTag(line, errorTags)
	} else if hasAnyPrefix(line, plainTags...) {
		line = withoutTag(line, plainTags)
	}
	for ; m.indent < len(line) && (line[m.indent] == ' ' || line[m.indent] == '\t'); m.indent++ {
		continue
	}
	m.text = strings.TrimSpace(line[m.indent:])
	return m
}

func withoutTag(line string, tags []string) string {
	for _, tag := range tags {
		if rest, found := strings.CutPrefix(line, tag); found {
			return strings.TrimPrefix(rest, " ")
		}
	}
	return line
}

// withoutBuildStep drops the "#8 12.34 " that docker build puts before a line.
func withoutBuildStep(line string) string {
	if rest, found := strings.CutPrefix(line, "#"); found && skipDigits(rest) != rest {
		line = strings.TrimPrefix(skipDigits(rest), " ")
		if fraction, found := strings.CutPrefix(skipDigits(line), "."); found {
			line = strings.TrimPrefix(skipDigits(fraction), " ")
		}
	}
	return line
}

func (m message) grade() grade {
	if isRule(m.text) {
		return filler
	}
	if known := wordings.ofLine(m.text); known != ordinary {
		return known
	}
	switch {
	case m.errorTag, startsWithPosition(m.text):
		return cause
	case isCoverageRow(m.text):
		return filler
	}
	g := gradeOfWords(m.text)
	if m.indent == 0 && (g == ordinary || g == hint) && startsWithLineNumber(m.text) {
		return symptom
	}
	return g
}

// isRule recognises a line that has nothing but dashes or the like.
func isRule(text string) bool {
	return text == "" || !isLetter(text[0]) && strings.TrimLeft(text, "-=_*#+.| ─━═⎯╷╵") == ""
}

// isCoverageRow recognises a name and three numbers, with bars between them or a
// percentage among them, and Go's "cart.go:12: Total 80.0%".
func isCoverageRow(text string) bool {
	if strings.IndexByte(text, '%') < 0 && strings.Count(text, "|") < 3 {
		return false
	}
	names, numbers := 0, 0
	for field := range strings.FieldsSeq(text) {
		switch {
		case field == "|":
		case strings.TrimLeft(field, "0123456789.,%|-") == "":
			numbers++
		case numbers > 0 || names == 2:
			return false
		default:
			names++
		}
	}
	return numbers >= 3 || strings.HasSuffix(text, "%") && strings.Contains(text, ".go:")
}

// startsWithPosition recognises "main.go:12:5: message", which is all that Go's
// compiler and most linters say.
func startsWithPosition(text string) bool {
	column, found := strings.CutPrefix(afterLineNumber(text), ":")
	return found && isComplaint(skipDigits(column))
}

// startsWithLineNumber recognises "cart.erl:12: message". Loggers write so too.
func startsWithLineNumber(text string) bool { return isComplaint(afterLineNumber(text)) }

// afterLineNumber returns what follows "main.go:12", or nothing if text begins otherwise.
func afterLineNumber(text string) string {
	file, rest, _ := strings.Cut(text, ":")
	if rest == "" || !isDigit(rest[0]) || !strings.Contains(file, ".") || strings.Contains(file, " ") || skipDigits(file) != file {
		return ""
	}
	return skipDigits(rest)
}

func isComplaint(afterPosition string) bool {
	rest, found := strings.CutPrefix(afterPosition, ": ")
	return found && !hasAnyPrefix(rest, "warning", "Warning", "note", "remark", "info", " ")
}

// minWordLength saves time, since shorter words tell nothing.
const minWordLength = 3

func gradeOfWords(text string) (best grade) {
	limit, hasPassed := cause, false
	for start := 0; start < len(text); start++ {
		end := start + wordLength(text[start:])
		if word := text[start:end]; len(word) >= minWordLength && (wordings.mayKnow(word) || namesException(word)) {
			switch g := gradeOfWord(text, start, end); g {
			case warning:
				limit = max(best, hint)
			case passed:
				hasPassed = true
			default:
				best = max(best, g)
			}
		}
		start = end
	}
	if hasPassed && best == ordinary {
		return passed
	}
	return min(best, limit)
}

func gradeOfWord(text string, start, end int) grade {
	before, word, after := text[:start], text[start:end], text[end:]
	if start > 0 && isJoiner(text[start-1]) || after != "" && isJoiner(after[0]) {
		return ordinary // A part of a path or a flag tells nothing.
	}
	switch known := wordings.ofWord(text[start:], word); {
	case known == ordinary && namesException(word) && isThrown(before, after), known == label && isLabel(before, after):
		return cause
	case known == hint && before == "":
		return symptom // Failed to open, Cannot find
	case known != label:
		return known
	case (word == "ERROR" || word == "FATAL") && len(after) > len("] "):
		return symptom // A logger's level
	}
	return hint
}

func namesException(word string) bool {
	return strings.HasSuffix(word, "Error") || strings.HasSuffix(word, "Exception")
}

// isThrown reports whether an exception's name is followed by its message, stands in
// brackets after it, or stands alone.
func isThrown(before, after string) bool {
	return hasAnyPrefix(after, ": ", " [ERR_") || after == ")" || (after == "" || after == ":") && !strings.Contains(before, " ")
}

// isLabel tells a word such as "error" that labels a message from one in a sentence.
func isLabel(before, after string) bool {
	code := strings.TrimLeft(strings.TrimPrefix(after, " "), "ABCDEFGHIJKLMNOPQRSTUVWXYZ")
	switch {
	case strings.HasPrefix(after, "::"):
		return false
	case before == "[":
		return len(after) > len("] ") // [FATAL] message
	case before == "":
		return hasAnyPrefix(after, " ", ":", "[", "!") && !strings.HasPrefix(after, " =")
	case strings.HasSuffix(before, "  ") && strings.HasPrefix(after, "  "):
		return true // 3:7  error  message
	case len(code) < len(after)-1 && strings.HasPrefix(skipDigits(code), ":"):
		return true // error TS2322: message
	}
	return hasAnyPrefix(after, ": ", "[E") || after == ":" || before == "CMake "
}

func isJoiner(c byte) bool { return c == '-' || c == '_' || c == '/' }
