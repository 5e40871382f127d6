package joblog

import "unicode/utf8"

const (
	// maxLineBytes is the most that an excerpt keeps of one line. It keeps less if
	// the lines would take more than excerptBytes, but never under minLineBytes.
	maxLineBytes = 1500
	excerptBytes = 9600
	minLineBytes = excerptBytes / 20

	clipMark = " [...] "
)

// clip cuts out the middle, since a long command's outcome stands at its end.
func clip(text string, size int) string {
	if len(text) <= size {
		return text
	}
	head := (size - len(clipMark)) / 2
	tail := len(text) - head
	for !utf8.RuneStart(text[head]) {
		head--
	}
	for !utf8.RuneStart(text[tail]) {
		tail++
	}
	return text[:head] + clipMark + text[tail:]
}

// clipToFit lets the long lines use the room that the short ones leave.
func clipToFit(lines []string) []string {
	size := maxLineBytes
	for size > minLineBytes && clippedBytes(lines, size) > excerptBytes {
		size = max(size-100, minLineBytes)
	}
	for i, line := range lines {
		lines[i] = clip(line, size)
	}
	return lines
}

func clippedBytes(lines []string, size int) (total int) {
	for _, line := range lines {
		total += min(len(line), size)
	}
	return total
}
