package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/route"
)

// Wait returns a pipeline once it is finished or manual. A failed pipeline is a
// result, not an error. A job token may call it.
//
// After a retry, play or cancel, GitLab shows the old status for a while. So Wait
// compares the status with the jobs, and goes on while they disagree. If no job
// is active, it does that for two minutes at most.
//
// There is one exception, which spares the usual wait two requests. When Wait has
// seen the pipeline under way and then sees it succeed, it returns at once, even
// if another client has reopened the pipeline since the last poll.
func (s *PipelinesService) Wait(ctx context.Context, project Project, pipelineID int64, opts *WaitOptions) (*Pipeline, error) {
	p, err := newPoller(opts)
	if err != nil {
		return nil, err
	}
	client := p.meter(s.client)
	w := &pipelineWait{
		poller: p, client: client, project: project, id: pipelineID,
		reopenedBefore: client.writes.reopensEnded.Load(), blocks: blockCheck{poller: p, client: client},
	}
	if err := p.until(ctx, func() (bool, error) { return w.poll(ctx) }); err != nil {
		return nil, err
	}
	return w.pipeline, nil
}

// reopenLog counts a client's plays and retries. It does not keep which pipeline
// each was in, because one can also reopen the pipelines upstream.
type reopenLog struct{ reopensBegun, reopensEnded atomic.Int64 }

type pipelineWait struct {
	*poller
	client   *Client
	project  Project
	id       int64
	pipeline *Pipeline // as last seen

	reopenedBefore int64 // the client's plays and retries that ended before the wait
	sawUnderWay    bool
	doubt          stopwatch
	blocks         blockCheck
}

func (w *pipelineWait) poll(ctx context.Context) (ended bool, err error) {
	pipeline, err := w.client.Pipelines.Get(ctx, w.project, w.id)
	if err != nil {
		return false, err
	}
	first := w.pipeline == nil
	w.pipeline = pipeline
	w.saw("pipeline", w.id, pipeline.Status)
	if !w.endsAt(pipeline.Status) {
		w.sawUnderWay = true
		if pipeline.Status == StatusManual {
			return false, nil
		}
		return false, w.blocks.check(ctx, w.project, w.id)
	}

	passed := pipeline.Status == StatusSuccess || pipeline.Status == StatusSkipped
	reopened := w.client.writes.reopensBegun.Load()
	if passed && w.sawUnderWay && reopened == w.reopenedBefore {
		return true, nil
	}
	check := jobsReader{client: w.client, glance: passed && first && reopened == 0}
	jobs, err := check.read(ctx, w.project, w.id, pipeline.Status)
	if err != nil {
		if ctx.Err() == nil && w.hasLasted(&w.doubt, string(pipeline.Status), longestLag) {
			return true, nil
		}
		return false, err
	}
	return w.motionOf(pipeline, jobs, &w.doubt) == atRest, nil
}

// jobsReader reads the jobs by which a status is judged.
type jobsReader struct {
	client *Client
	// glance is for when nothing gives cause for doubt. It asks only once, so that
	// a mock that knows just the pipeline's route is not taken for an outage.
	glance bool
	seen   []int64
}

// read fails only if it is worth trying again. A token may read a pipeline and
// not its jobs, and those that it cannot see are taken to explain the status.
func (r *jobsReader) read(ctx context.Context, project Project, pipelineID int64, status Status) (jobs []*Job, err error) {
	client := r.client
	if r.glance {
		if client, err = client.With(WithRetry(RetryPolicy{MaxAttempts: 1})); err != nil {
			return nil, err
		}
	}
	for _, list := range []*Pager[*Job]{client.Jobs.ListForPipeline(project, pipelineID, nil), client.Jobs.ListTriggerJobs(project, pipelineID, nil)} {
		listed, err := list.Collect(ctx)
		if err != nil {
			if onlyTransient(ctx, err) != nil && (!r.glance || isOverload(err)) {
				return nil, err
			}
			listed = []*Job{{Status: status}}
		}
		jobs = append(jobs, listed...)
	}

	// A trigger job that mirrors a manual pipeline is not told of a cancel there.
	r.seen = append(r.seen, pipelineID)
	for _, job := range jobs {
		if down := job.DownstreamPipeline; down != nil && job.Status == StatusManual && !slices.Contains(r.seen, down.ID) {
			below, err := r.read(ctx, client.projectOf(down, project), down.ID, down.Status)
			if err != nil {
				return nil, err
			} else if !agree(down.asPipeline(), below) {
				down.Status = StatusRunning
			}
		}
	}
	return jobs, nil
}

// isOverload reports the refusals that a busy GitLab gives, and a mock would not.
func isOverload(err error) bool {
	refusal, ok := errors.AsType[*APIError](err)
	return ok && (refusal.StatusCode == http.StatusTooManyRequests || refusal.StatusCode >= http.StatusBadGateway)
}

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
	p, err := newPoller(&o.WaitOptions)
	if err != nil {
		return nil, err
	}
	p.lastSeen = fmt.Sprintf(" for commit %s to get a pipeline", sha)

	newest := s.List(project, &ListPipelinesOptions{ListOptions: ListOptions{Limit: 1}, SHA: sha, Ref: o.Ref, Source: o.Source})
	var pipeline *Pipeline
	err = p.until(ctx, func() (bool, error) {
		found, err := newest.Collect(ctx)
		if len(found) > 0 {
			pipeline, err = s.Get(ctx, project, found[0].ID)
		}
		return pipeline != nil, err
	})
	return pipeline, err
}
