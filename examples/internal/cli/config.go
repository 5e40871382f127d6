package cli

import (
	"context"
	"strings"

	"github.com/gitlabci/gitlabci"
)

// ConfigErrors says, in one or more lines, what is wrong with the configuration of
// a pipeline that failed with no job. GitLab 18.9 no longer stores the message with
// the pipeline, so it is asked to check the pipeline's commit again.
func ConfigErrors(ctx context.Context, client *gitlabci.Client, p *gitlabci.Pipeline) string {
	const broken, likely = "The configuration is broken:\n", "The configuration may be broken"
	if p.YAMLErrors != "" {
		return broken + p.YAMLErrors
	} else if p.Source == gitlabci.SourceParentPipeline {
		// The check would read the parent's configuration.
		return likely + "; see " + p.WebURL
	}
	result, err := client.Lint.Stored(ctx, gitlabci.ProjectID(p.ProjectID), &gitlabci.LintStoredOptions{ContentRef: p.SHA})
	switch {
	case err != nil:
		return likely + ", but it cannot be checked:\n" + err.Error()
	case result.Valid:
		return "The configuration at its commit is valid now; see " + p.WebURL
	}
	return broken + strings.Join(result.Errors, "\n")
}
