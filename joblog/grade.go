package joblog

import "strings"

// grade is how much a line says about a failure, going by its wording alone. The
// rules use no regular expressions, which are too slow for a large log.
type grade uint8

const (
	ordinary grade = iota
	hint           // It has a word such as "failed", as many harmless lines do.
	symptom        // It names a test or a target that failed, or a program logged it as an error.
	cause          // It has the form in which tools report an error.
)

var (
	// These begin a test that passed or has just started, a stack frame, or a command.
	harmlessStarts = []string{"✓", "✔", "√", "ok ", "PASS", "--- PASS", "--- SKIP", "=== ", "at ", "+ ", "● Console", "Error Trace:"}
	// These begin an error that has no telling word.
	causeStarts = []string{
		"E   ", "E: ", "e: ", "npm ERR! ", "npm error ", "Diff in ", "would reformat ", "Caused by", "Killed", "! LaTeX", "Unhandled ",
	}
	// These begin an error whose message is on the next line.
	headingStarts = []string{"--- FAIL", "● ", "* What went wrong", "Failure/Error:", "WARNING: DATA RACE"}
	symptomStarts = []string{"✕ ", "✗ ", "✖ ", "× ", "not ok ", "rspec ./", "Failed "}
	// These begin a line that says where an error is, or what a test compared.
	detailStarts = []string{
		"--> ", "Expected", "expected", "Received", "Actual", "actual", "got:", "want:", "left:", "right:", "symbol:",
	}
)

func gradeOf(text string) grade {
	text = message(text)
	switch {
	case hasAnyPrefix(text, harmlessStarts...), strings.HasSuffix(text, "... ok"), quotesSource(text):
		return ordinary
	case hasAnyPrefix(text, causeStarts...), hasAnyPrefix(text, headingStarts...), startsWithPosition(text):
		return cause
	case hasAnyPrefix(text, symptomStarts...), hasAnyPrefix(text, "make", "gmake") && strings.Contains(text, ": *** "):
		return max(symptom, gradeOfWords(text))
	}
	return gradeOfWords(text)
}

// message drops indentation, and the "#8 12.34 " that docker build puts before a line.
func message(text string) string {
	if rest, found := strings.CutPrefix(text, "#"); found && skipDigits(rest) != rest {
		text = strings.TrimPrefix(skipDigits(rest), " ")
		if fraction, found := strings.CutPrefix(skipDigits(text), "."); found {
			text = skipDigits(fraction)
		}
	}
	return strings.TrimSpace(text)
}

// quotesSource recognises the "12 | code" with which compilers show a line.
func quotesSource(text string) bool {
	return hasAnyPrefix(skipDigits(strings.TrimPrefix(text, "> ")), " |", "|")
}

// startsWithPosition recognises "main.go:12:5: message", which is all that Go's
// compiler and most linters say.
func startsWithPosition(text string) bool {
	file, rest, _ := strings.Cut(text, ":")
	column, found := strings.CutPrefix(skipDigits(rest), ":")
	if !found || !strings.Contains(file, ".") || strings.Contains(file, " ") || skipDigits(file) != file {
		return false
	}
	rest, found = strings.CutPrefix(skipDigits(column), ": ")
	return found && !hasAnyPrefix(rest, "warning", "Warning", "note", "remark", "info", " ")
}

func gradeOfWords(text string) (best grade) {
	limit := cause
	for start := 0; start < len(text); start++ {
		end := start
		for end < len(text) && isLetter(text[end]) {
			end++
		}
		// Shorter words tell nothing, and neither does a part of a path or a flag.
		if end-start >= 3 && (start == 0 || !isJoiner(text[start-1])) && (end == len(text) || !isJoiner(text[end])) {
			switch word := text[start:end]; word {
			case "warning", "Warning", "WARNING", "warn", "WARN":
				limit = max(best, hint)
			case "PASSED", "XFAIL":
				return ordinary
			default:
				best = max(best, gradeOfWord(text[:start], word, text[end:]))
			}
		}
		start = end
	}
	return min(best, limit)
}

func gradeOfWord(before, word, after string) grade {
	switch word {
	case "error", "Error", "ERROR", "fatal", "Fatal", "FATAL", "panic", "Failure", "FAILURE", "Exception":
		if isLabel(before, after) {
			return cause
		}
		if (word == "ERROR" || word == "FATAL") && len(after) > len("] ") {
			return symptom
		}
		return hint
	case "FAIL", "FAILED", "CRITICAL":
		return symptom
	case "panicked", "SIGSEGV", "SIGKILL", "SIGABRT", "OOMKilled":
		return cause
	case "undefined", "multiple", "Segmentation", "space", "memory", "found", "assertion", "Assertion":
		if isFatalPhrase(before, word, after) {
			return cause
		}
	case "failed", "Failed", "failure", "failing", "cannot", "Cannot", "unable", "Unable", "denied", "refused", "invalid",
		"Invalid", "missing", "Missing", "timed", "Timeout", "unexpected", "Unexpected", "Could", "could", "such", "Aborted":
		return hint
	default:
		// An exception's name is followed by its message, or stands in brackets after it.
		if (strings.HasSuffix(word, "Error") || strings.HasSuffix(word, "Exception")) &&
			(hasAnyPrefix(after, ": ", " [ERR_") || after == ")" || (after == "" || after == ":") && !strings.Contains(before, " ")) {
			return cause
		}
	}
	return ordinary
}

// isLabel tells a word such as "error" that labels a message from one in a sentence.
func isLabel(before, after string) bool {
	code := strings.TrimLeft(strings.TrimPrefix(after, " "), "ABCDEFGHIJKLMNOPQRSTUVWXYZ")
	switch {
	case strings.HasPrefix(after, "::"):
		return false
	case before == "[":
		return len(after) > len("] ") // [ERROR] message
	case before == "":
		return strings.HasPrefix(after, " ") || hasAnyPrefix(after, ":", "[", "!")
	case strings.HasSuffix(before, "  ") && strings.HasPrefix(after, "  "):
		return true // 3:7  error  message
	case len(code) < len(after)-1 && strings.HasPrefix(skipDigits(code), ":"):
		return true // error TS2322: message
	}
	return hasAnyPrefix(after, ": ", "[E") || after == ":" || before == "CMake "
}

func isFatalPhrase(before, word, after string) bool {
	switch word {
	case "memory":
		return strings.HasSuffix(before, "ut of ") || strings.HasSuffix(before, "allocate ")
	case "found":
		return strings.HasSuffix(before, "command not ") || strings.HasSuffix(before, ": not ")
	}
	return hasAnyPrefix(after, " reference to", " definition of", " fault", " left on device", " failed", " `")
}

// completes reports whether an error's message stands on the line after it.
func completes(errorLine, next string) bool {
	errorLine, next = message(errorLine), message(next)
	if strings.Contains(next, "-----") || hasAnyPrefix(next, harmlessStarts...) || hasAnyPrefix(next, headingStarts...) {
		return false
	}
	return strings.HasSuffix(errorLine, ":") || hasAnyPrefix(errorLine, headingStarts...)
}

// introduces reports whether an error's message stands on the line before it, as
// it does under go test -v.
func introduces(previous, errorLine string) bool {
	return strings.HasPrefix(message(errorLine), "--- FAIL") && strings.Contains(previous, ".go:")
}

func isDetail(text string) bool { return hasAnyPrefix(message(text), detailStarts...) }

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

func skipDigits(text string) string {
	for text != "" && isDigit(text[0]) {
		text = text[1:]
	}
	return text
}

func isDigit(c byte) bool  { return c-'0' <= 9 }
func isLetter(c byte) bool { return (c|0x20)-'a' <= 'z'-'a' }
func isJoiner(c byte) bool { return c == '-' || c == '_' || c == '/' }

func hasAnyPrefix(text string, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if len(text) >= len(prefix) && text[0] == prefix[0] && text[:len(prefix)] == prefix {
			return true
		}
	}
	return false
}
