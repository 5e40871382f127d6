package gitlabci

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/route"
)

// FindByCommitOptions varies [PipelinesService.FindByCommit].
type FindByCommitOptions struct {
	// WaitOptions sets the pace. Only Interval and Wake apply.
	WaitOptions
	// Ref and Source choose among the pipelines of a commit, which can have one
	// for a branch, one for a tag and one for a merge request. With a branch as Ref,
	// a merge request's pipeline is returned only if the branch has none of its own.
	Ref    string
	Source Source
}

// FindByCommit returns the newest pipeline that GitLab counts as a commit's CI, and
// waits until there is one. The SHA must be written in full. A job token may call it.
//
// Unless Source asks for them, it passes over side pipelines such as security scans,
// and returns one of source external only if there is no other. A merged-results or
// train pipeline has another SHA, so it is found through the commit's merge request.
//
// Give the context a deadline, because some commits never get a pipeline: rules
// can exclude one, and a push of several commits starts one only for the last.
func (s *PipelinesService) FindByCommit(ctx context.Context, project Project, sha string, opts *FindByCommitOptions) (*Pipeline, error) {
	o := *orZero(opts)
	sha, err := fullSHA(sha)
	if err != nil {
		return nil, err
	}
	p, err := s.client.newPoller(&o.WaitOptions)
	if err != nil {
		return nil, err
	}
	p.await("commit %s to get a pipeline", sha)
	search := &commitSearch{poller: p, decider: newDecider(p.client.withoutRetries(), project), sha: sha, ref: route.ShortRef(o.Ref), source: o.Source, began: time.Now()}
	if err := p.until(ctx, search.poll); err != nil {
		return nil, err
	}
	return search.found, nil
}

type commitSearch struct {
	*poller
	decider  *decider
	sha, ref string
	source   Source
	began    time.Time
	polls    int
	found    *Pipeline
}

func (c *commitSearch) poll(ctx context.Context) (done bool, err error) {
	best, bestRank, err := c.listed(ctx)
	if err != nil {
		return false, err
	}
	// Just after a push, the commit's own pipeline is likely to be on its way.
	c.polls++
	isLate := c.polls > 2 || time.Since(c.began) > 5*time.Second
	if bestRank <= externalOnly && (best != nil || isLate) && cmp.Or(c.source, SourceMergeRequestEvent) == SourceMergeRequestEvent {
		merged, err := c.throughMergeRequests(ctx)
		if outageIn(ctx, err) != nil {
			return false, err
		} else if err != nil && !isUnknownInProject(err) {
			c.await("commit %s to get a pipeline (one for merged results or a merge train has another SHA, and cannot be found: %v)", c.sha, err)
		}
		best = cmp.Or(merged, best)
	}
	if best == nil {
		return false, nil
	}
	c.found, err = c.client.getListedPipeline(ctx, c.decider.project, best.ID)
	return true, err
}

// listed returns the best of the pipelines that run on the commit itself. The newest
// usually counts, so it asks for that one alone first.
func (c *commitSearch) listed(ctx context.Context) (best *PipelineSummary, bestRank rank, err error) {
	for _, limit := range []int{1, 0} {
		opts := &ListPipelinesOptions{ListOptions: ListOptions{Limit: limit}, SHA: c.sha, Ref: c.ref, Source: c.source}
		pipelines, err := c.client.Pipelines.List(c.decider.project, opts).Collect(ctx)
		for _, p := range pipelines {
			if r := rankOf(p, c.ref, c.source); r > bestRank {
				best, bestRank = p, r
			}
		}
		if len(pipelines) == 0 || bestRank == counts {
			return best, bestRank, err
		}
	}
	return best, bestRank, nil
}

// throughMergeRequests returns the newest pipeline that tests the commit on a
// temporary one. Such a pipeline is always in the project that is merged into.
func (c *commitSearch) throughMergeRequests(ctx context.Context) (newest *PipelineSummary, err error) {
	d := c.decider
	for mr, err := range d.client.MergeRequests.ListForCommit(d.project, c.sha, nil).All(ctx) {
		var p *PipelineSummary
		if err == nil && (c.ref == "" || c.ref == mr.SourceBranch || strings.HasPrefix(c.ref, fmt.Sprint(mergeRequestRefs, mr.IID, "/"))) {
			p, err = d.ofCommit(ctx, mr, c.sha)
		}
		if err != nil {
			return nil, err
		}
		fits := p != nil && (runsOn(p.Ref, "merge") || runsOn(p.Ref, "train")) && slices.Contains([]string{"", mr.SourceBranch, p.Ref}, c.ref)
		if fits && (newest == nil || p.ID > newest.ID) {
			newest = p
		}
	}
	return newest, nil
}
