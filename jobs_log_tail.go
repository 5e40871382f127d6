package gitlabci

import (
	"io"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/joblog"
)

// failingLines returns the last n lines of the step at which a job failed: the
// last of the runner's steps that can fail a job. A log that has none of them
// gives its own last lines.
func failingLines(log io.Reader, n int) ([]string, error) {
	var (
		step, upload = tail{limit: n}, tail{limit: n}
		stepName     string
		uploadFailed bool
	)
	for line, err := range joblog.Lines(log) {
		if err != nil {
			return nil, err
		}
		// A step that was killed has no end marker, so the clean-up seems nested.
		section := line.TopSection
		if isCleanUp(line.Section) {
			section = line.Section
		}
		switch {
		case section == "upload_artifacts_on_success":
			upload.add(line.Text)
			uploadFailed = uploadFailed || strings.HasPrefix(line.Text, "ERROR:") || strings.HasPrefix(line.Text, "FATAL:")
		case isCleanUp(section):
		case isRunnerStep(section):
			if section != stepName {
				step, stepName = tail{limit: n}, section
			}
			step.add(line.Text)
		case stepName == "":
			step.add(line.Text)
		}
	}
	if uploadFailed {
		return upload.lines(), nil
	}
	return step.lines(), nil
}

func isRunnerStep(section string) bool {
	return strings.HasPrefix(section, "step_") || slices.Contains([]string{
		"resolve_secrets", "prepare_executor", "prepare_script", "get_sources", "restore_cache", "download_artifacts",
		"build_script", // step_script's name in older runners
	}, section)
}

func isCleanUp(section string) bool {
	return section == "after_script" || section == "cleanup_file_variables" ||
		strings.HasPrefix(section, "archive_cache") || strings.HasPrefix(section, "upload_artifacts")
}

// tail keeps the last lines of a text, without blank ones at either end.
type tail struct {
	limit  int
	kept   []string
	blanks int // since the last line that was not blank
}

func (t *tail) add(line string) {
	if strings.TrimSpace(line) == "" {
		t.blanks++
		return
	}
	t.kept = append(append(t.kept, make([]string, min(t.blanks, t.limit))...), line)
	t.kept, t.blanks = t.kept[max(len(t.kept)-t.limit, 0):], 0
}

func (t *tail) lines() []string {
	first := slices.IndexFunc(t.kept, func(line string) bool { return line != "" })
	return slices.Clone(t.kept[max(first, 0):])
}
