package joblog_test

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/joblog"
)

// caseFile opens a file in the folder that GITLABCI_CASES names, and unpacks it if need be.
func caseFile(t *testing.T, path ...string) string {
	t.Helper()
	folder := os.Getenv("GITLABCI_CASES")
	if folder == "" {
		t.Skip("GITLABCI_CASES is not set")
	}
	file, err := os.Open(filepath.Join(folder, filepath.Join(path...)))
	require.NoError(t, err)
	defer file.Close()
	var r io.Reader = file
	if strings.HasSuffix(file.Name(), ".gz") {
		r, err = gzip.NewReader(file)
		require.NoError(t, err)
	}
	content, err := io.ReadAll(r)
	require.NoError(t, err)
	return string(content)
}

// caseRows reads a table with tabs, and keys each row by the names in the first.
func caseRows(t *testing.T, path ...string) (rows []map[string]string) {
	t.Helper()
	lines := strings.Split(strings.TrimRight(caseFile(t, path...), "\n"), "\n")
	names := strings.Split(lines[0], "\t")
	for _, line := range lines[1:] {
		row := map[string]string{}
		for i, field := range strings.Split(line, "\t") {
			row[names[i]] = field
		}
		rows = append(rows, row)
	}
	require.NotEmpty(t, rows)
	return rows
}

func texts(t *testing.T, log string) (all []string) {
	t.Helper()
	for _, line := range read(t, strings.NewReader(log)) {
		all = append(all, line.Text)
	}
	return all
}

// labelledLines returns the distinct lines with four letters or digits or more, in
// ranges such as "3-9,12-12" that count the log's line feeds.
func labelledLines(t *testing.T, log, ranges string) (labelled []string) {
	t.Helper()
	physical := strings.SplitAfter(log, "\n")
	for span := range strings.SplitSeq(ranges, ",") {
		from, to, _ := strings.Cut(span, "-")
		first, err := strconv.Atoi(from)
		require.NoError(t, err)
		last, err := strconv.Atoi(to)
		require.NoError(t, err)
		for _, text := range texts(t, strings.Join(physical[first-1:last], "")) {
			letters := 0
			for _, r := range text {
				if unicode.IsLetter(r) || unicode.IsDigit(r) {
					letters++
				}
			}
			if text = strings.TrimSpace(text); letters >= 4 && !slices.Contains(labelled, text) {
				labelled = append(labelled, text)
			}
		}
	}
	return labelled
}

// share counts the logs of which something is true.
type share struct{ yes, all int }

func (s *share) count(yes bool) {
	if s.all++; yes {
		s.yes++
	}
}

func (s share) percent() float64 { return 100 * float64(s.yes) / float64(max(s.all, 1)) }

// scores count the excerpts that hold any labelled line, half of them or ten, and
// one with a keyword of the labellers.
type scores struct{ any, half, key share }

func (s *scores) add(excerpt, labelled, keywords []string) {
	held := slices.DeleteFunc(slices.Clone(labelled), func(want string) bool {
		return !slices.ContainsFunc(excerpt, func(line string) bool {
			start, _, clipped := strings.Cut(strings.TrimSpace(line), " [...] ")
			return strings.TrimSpace(line) == want || clipped && strings.HasPrefix(want, start)
		})
	})
	hasKeyword := func(line string) bool {
		return slices.ContainsFunc(keywords, func(word string) bool {
			return word != "" && strings.Contains(strings.ToLower(line), strings.ToLower(word))
		})
	}
	s.any.count(len(held) > 0)
	s.half.count(2*len(held) >= len(labelled) || len(held) >= 10)
	if slices.ContainsFunc(labelled, hasKeyword) {
		s.key.count(slices.ContainsFunc(held, hasKeyword))
	}
}

func (s scores) log(t *testing.T, name string) {
	t.Helper()
	t.Logf("%s, %d logs: any %.1f%%, half %.1f%%", name, s.any.all, s.any.percent(), s.half.percent())
	if s.key.all > 0 {
		t.Logf("%s, %d logs with a keyword: key %.1f%%", name, s.key.all, s.key.percent())
	}
}

// Each set in labelled_logs/ has gzipped logs, and a labels.tsv with the columns
// file, lines and keywords.
func TestExcerptOfLabelledLogs(t *testing.T) {
	t.Parallel()
	for set, least := range map[string]struct{ any, half, key float64 }{
		"logchunks": {93, 88, 89},
		"cidiff":    {any: 90},
		"logdx":     {any: 85},
	} {
		t.Run(set, func(t *testing.T) {
			t.Parallel()
			var ours, baseline scores
			for _, row := range caseRows(t, "labelled_logs", set, "labels.tsv") {
				log := caseFile(t, "labelled_logs", set, row["file"])
				labelled, keywords := labelledLines(t, log, row["lines"]), strings.Split(row["keywords"], ",")
				if len(labelled) == 0 {
					continue
				}
				ours.add(excerpt(t, log, 20), labelled, keywords)
				all := slices.DeleteFunc(texts(t, log), func(text string) bool { return strings.TrimSpace(text) == "" })
				baseline.add(all[max(len(all)-20, 0):], labelled, keywords)
			}
			ours.log(t, "Excerpt")
			baseline.log(t, "The last 20 lines")
			assert.GreaterOrEqual(t, ours.any.percent(), least.any, "any")
			assert.GreaterOrEqual(t, ours.half.percent(), least.half, "half")
			assert.GreaterOrEqual(t, ours.key.percent(), least.key, "key")
		})
	}
}

// veloren/labels.tsv says which failures were intermittent. Nearly all of those in
// logchunks/ are the code's own.
func TestClassifyOfLabelledLogs(t *testing.T) {
	t.Parallel()
	hasCause := func(set string, row map[string]string) bool {
		cause, _ := joblog.Classify(excerpt(t, caseFile(t, "labelled_logs", set, row["file"]), 20))
		return cause != ""
	}
	var precision, recall, blamed share
	for _, row := range caseRows(t, "labelled_logs", "veloren", "labels.tsv") {
		found, intermittent := hasCause("veloren", row), row["intermittent"] == "1"
		if found {
			precision.count(intermittent)
		}
		if intermittent {
			recall.count(found)
		}
	}
	for _, row := range caseRows(t, "labelled_logs", "logchunks", "labels.tsv") {
		blamed.count(hasCause("logchunks", row))
	}
	t.Logf("Veloren: precision %d of %d, recall %d of %d", precision.yes, precision.all, recall.yes, recall.all)
	t.Logf("LogChunks: a cause for %d of %d", blamed.yes, blamed.all)
	assert.GreaterOrEqual(t, precision.percent(), 90.0, "precision")
	assert.GreaterOrEqual(t, recall.percent(), 85.0, "recall")
	assert.LessOrEqual(t, blamed.percent(), 3.0, "LogChunks' logs with a cause")
}
