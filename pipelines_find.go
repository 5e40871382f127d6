package gitlabci

import (
	"context"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/route"
)

// FindByCommitOptions varies [PipelinesService.FindByCommit].
type FindByCommitOptions struct {
	WaitOptions
	// Ref and Source choose among the pipelines of a commit, which can have one
	// for a branch, one for a tag and one for a merge request.
	Ref    string
	Source Source
}

// FindByCommit returns the newest pipeline of a commit, and waits until GitLab
// has made one. The SHA must be written in full. A job token may call it.
//
// Give the context a deadline, because some commits never get a pipeline: rules
// can exclude one, and a push of several commits starts one only for the last.
func (s *PipelinesService) FindByCommit(ctx context.Context, project Project, sha string, opts *FindByCommitOptions) (*Pipeline, error) {
	o := orZero(opts)
	sha = strings.ToLower(route.Trim(sha))
	if len(sha) != 40 && len(sha) != 64 || strings.Trim(sha, "0123456789abcdef") != "" {
		return nil, errs.Invalid("sha %q is not a full commit SHA, and GitLab finds pipelines by no other", sha)
	}
	p, err := s.client.newPoller(&o.WaitOptions)
	if err != nil {
		return nil, err
	}
	p.await("commit %s to get a pipeline", sha)

	newest := s.List(project, &ListPipelinesOptions{ListOptions: ListOptions{Limit: 1}, SHA: sha, Ref: o.Ref, Source: o.Source})
	var pipeline *Pipeline
	err = p.until(ctx, func(ctx context.Context) (bool, error) {
		found, err := newest.Collect(ctx)
		if len(found) > 0 {
			pipeline, err = s.Get(ctx, project, found[0].ID)
		}
		return pipeline != nil, err
	})
	return pipeline, err
}
