package joblog

import (
	"slices"
	"strings"
)

// These are the sections that the runner writes, apart from step_script and its kin.
var (
	stepSections = []string{
		"resolve_secrets", "prepare_executor", "prepare_script", "get_sources", "restore_cache", "download_artifacts",
		"build_script", // Older runners give step_script this name.
	}
	cleanUpSections = []string{
		"after_script", "archive_cache", "archive_cache_on_failure",
		"upload_artifacts_on_success", "upload_artifacts_on_failure", "cleanup_file_variables",
	}
)

func isStep(section string) bool {
	return strings.HasPrefix(section, "step_") || slices.Contains(stepSections, section)
}

func isCleanUp(section string) bool {
	return section == "upload_artifacts" || slices.Contains(cleanUpSections, section)
}

// runnerSection names the part of the runner's work that the log has reached.
func (o *outline) runnerSection() string {
	if len(o.open) == 0 {
		return ""
	}
	return o.open[len(o.open)-1].runnerSection
}

// runnerSectionOf says what runnerSection will be once the named section starts.
// A step that was killed has no end marker, so the clean-up seems nested in it.
func (o *outline) runnerSectionOf(name string) string {
	if len(o.open) == 0 || slices.Contains(cleanUpSections, name) {
		return name
	}
	return o.runnerSection()
}
