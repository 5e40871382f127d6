package gitlabci

import (
	"context"
	"strings"
	"unicode/utf8"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// LintService checks CI/CD configuration in the context of a project.
type LintService struct{ client *Client }

// LintResult is what GitLab found in a configuration. An invalid configuration gives
// a result whose Valid is false, and no error.
type LintResult struct {
	Valid    bool     `json:"valid"`
	Errors   []string `json:"errors"`
	Warnings []string `json:"warnings"`
	// MergedYAML is the configuration with its includes filled in.
	MergedYAML string        `json:"merged_yaml"`
	Includes   []LintInclude `json:"includes"`
	// Jobs is filled in only if IncludeJobs was set.
	Jobs []LintJob `json:"jobs"`
}

// LintInclude is a file that the configuration includes.
type LintInclude struct {
	Type           string         `json:"type"`
	Location       string         `json:"location"`
	Blob           string         `json:"blob"`
	Raw            string         `json:"raw"`
	Extra          map[string]any `json:"extra"`
	ContextProject string         `json:"context_project"`
	ContextSHA     string         `json:"context_sha"`
}

// LintJob is a job that the configuration defines.
type LintJob struct {
	Name         string   `json:"name"`
	Stage        string   `json:"stage"`
	When         string   `json:"when"`
	BeforeScript []string `json:"before_script"`
	Script       []string `json:"script"`
	AfterScript  []string `json:"after_script"`
	TagList      []string `json:"tag_list"`
	AllowFailure bool     `json:"allow_failure"`
	Environment  string   `json:"environment"`
	// Only, Except and Needs are as in the YAML. A dry run leaves them out.
	Only   map[string]any `json:"only"`
	Except map[string]any `json:"except"`
	Needs  []any          `json:"needs"`
}

// LintContentOptions is the configuration for [LintService.Content] to check.
type LintContentOptions struct {
	// Content is YAML in UTF-8. It is required.
	Content string `json:"content"`
	// DryRun simulates the creation of a pipeline, which finds more mistakes than a
	// check of the text alone.
	DryRun bool `json:"dry_run,omitzero"`
	// Ref is the branch or tag of a dry run, and is ignored without DryRun. If it is
	// empty, the project's default branch is used.
	Ref         string `json:"ref,omitzero"`
	IncludeJobs bool   `json:"include_jobs,omitzero"`
}

// Content checks the given configuration. A byte-order mark and CRLF line ends
// make no difference. The caller needs the right to create pipelines, and the
// token needs the api scope, because read_api does not cover a POST.
//
// GitLab API: POST /projects/:id/ci/lint
func (s *LintService) Content(ctx context.Context, project Project, opts *LintContentOptions) (*LintResult, error) {
	o := *orZero(opts)
	o.Content = strings.ReplaceAll(strings.TrimPrefix(o.Content, "\uFEFF"), "\r\n", "\n")
	r := post("/projects/:id/ci/lint", project).readOnly().require("Content", o.Content != "")
	return call[LintResult](ctx, s.client, r.check(checkUTF8(o.Content)).withJSON(o))
}

// checkUTF8 counts a NUL as foreign too: UTF-16 without a mark is otherwise valid.
func checkUTF8(content string) error {
	number := 0
	for line := range strings.Lines(content) {
		if number++; !utf8.ValidString(line) || strings.Contains(line, "\x00") {
			return errs.Invalid("Content is not UTF-8 text, from line %d on; it may be UTF-16 or a legacy code page, so save it as UTF-8", number)
		}
	}
	return nil
}

// LintStoredOptions varies [LintService.Stored].
type LintStoredOptions struct {
	// ContentRef is the branch, tag or commit to read the configuration from. If it is
	// empty, the project's default branch is used.
	ContentRef string `url:"content_ref,omitempty"`
	// DryRun simulates the creation of a pipeline on DryRunRef. If that is empty, the
	// project's default branch is used, whatever ContentRef says.
	DryRun      bool   `url:"dry_run,omitempty"`
	DryRunRef   string `url:"dry_run_ref,omitempty"`
	IncludeJobs bool   `url:"include_jobs,omitempty"`
}

// Stored checks the configuration in the project's repository. Servers older than
// GitLab 16.10 ignore ContentRef and DryRunRef.
//
// GitLab API: GET /projects/:id/ci/lint
func (s *LintService) Stored(ctx context.Context, project Project, opts *LintStoredOptions) (*LintResult, error) {
	return call[LintResult](ctx, s.client, get("/projects/:id/ci/lint", project).withQuery(opts))
}
