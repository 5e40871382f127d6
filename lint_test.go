package gitlabci_test

import (
	"github.com/gitlabci/gitlabci"
)

var lintCases = map[string]endpointCase{
	"Lint.Content": {func(x ctx, c client) (any, error) {
		return c.Lint.Content(x, app, &gitlabci.LintContentOptions{Content: "\uFEFFunit:\r\n  script: é\r\n", DryRun: true, Ref: "main", IncludeJobs: true})
	}, "POST " + inApp + "/ci/lint", `{"content":"unit:\n  script: é\n","dry_run":true,"ref":"main","include_jobs":true}`, 200, "lint", repeats},
	"Lint.Stored": {func(x ctx, c client) (any, error) {
		return c.Lint.Stored(x, app, &gitlabci.LintStoredOptions{ContentRef: "a/b", DryRun: true, DryRunRef: "main", IncludeJobs: true})
	}, "GET " + inApp + "/ci/lint?content_ref=a%2Fb&dry_run=true&dry_run_ref=main&include_jobs=true", "", 200, "lint", repeats},
}
