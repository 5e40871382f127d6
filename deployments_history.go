package gitlabci

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// deployHistory is as much of an environment's past as a rollback needs.
type deployHistory struct {
	client      *Client
	project     Project
	environment string
	sha         string // the commit to go back to, once that is known

	readAt    time.Time
	successes []*Deployment      // the last to finish comes first
	tops      []*PipelineSummary // the commit's pipelines without their children, if they had to be listed
}

// jobsOfTarget returns the jobs with which the commit's newest pipeline deployed, in
// the order in which they first did.
func (h *deployHistory) jobsOfTarget(ctx context.Context) (jobs []*Job, err error) {
	if err := h.read(ctx); err != nil {
		return nil, err
	}
	own := h.jobsOfCommit()
	if len(own) == 0 {
		if i := slices.IndexFunc(h.successes, func(d *Deployment) bool { return d.SHA == h.sha }); i >= 0 {
			return nil, errNoJob(h.successes[i])
		}
		return nil, errs.New(ErrNotFound, "project %s has no deployment to %q to go back to", h.project, h.environment)
	}
	family, err := h.newestFamily(ctx, own)
	for _, job := range slices.Backward(own) {
		place, inFamily := family[job.Pipeline.ID]
		switch i := slices.IndexFunc(jobs, func(j *Job) bool { return j.Name == job.Name && family[j.Pipeline.ID] == place }); {
		case !inFamily:
		case i < 0:
			jobs = append(jobs, job)
		case job.Pipeline.ID > jobs[i].Pipeline.ID: // A retry of the trigger job has made this child.
			jobs[i] = job
		}
	}
	return jobs, err
}

// read chooses the commit, and goes back until the deployments are older than its pipelines.
func (h *deployHistory) read(ctx context.Context) error {
	opts, err := latestSuccessesIn(h.environment)
	if err != nil {
		return err
	}
	h.readAt = time.Now()
	for page, err := range h.client.Deployments.List(h.project, opts).Pages(ctx) {
		if err != nil {
			return err
		}
		for _, d := range page.Items {
			if h.successes = append(h.successes, d); h.sha == "" && d.SHA != h.successes[0].SHA {
				h.sha = d.SHA
			}
		}
		if h.sha == "" || len(page.Items) == 0 || page.Next == "" {
			continue
		}
		since, err := h.firstCreated(ctx)
		if err != nil || since.IsZero() || !h.successes[len(h.successes)-1].UpdatedAt.After(since) {
			return err
		}
	}
	return nil
}

func (h *deployHistory) jobsOfCommit() (jobs []*Job) {
	for _, d := range h.successes {
		if d.SHA == h.sha && d.Deployable != nil && d.Deployable.Pipeline != nil {
			jobs = append(jobs, d.Deployable)
		}
	}
	return jobs
}

func isInChild(job *Job) bool { return job.Pipeline.Source == SourceParentPipeline }

// firstCreated is the time before which none of the deployments that we want can be.
func (h *deployHistory) firstCreated(ctx context.Context) (first time.Time, err error) {
	var pipelines []*PipelineSummary
	own := h.jobsOfCommit()
	if len(own) == 0 || slices.ContainsFunc(own, isInChild) {
		pipelines, err = h.topPipelines(ctx)
	}
	for _, job := range own {
		pipelines = append(slices.Clip(pipelines), job.Pipeline)
	}
	for _, p := range pipelines {
		if first.IsZero() || p.CreatedAt.Before(first) {
			first = p.CreatedAt
		}
	}
	return first, err
}

func (h *deployHistory) topPipelines(ctx context.Context) (_ []*PipelineSummary, err error) {
	if h.tops == nil {
		h.tops, err = h.client.Pipelines.List(h.project, &ListPipelinesOptions{SHA: h.sha}).Collect(ctx)
	}
	return h.tops, err
}

// newestFamily returns the newest pipeline that holds one of these jobs, and its
// children, each with the names of the trigger jobs that lead to it. A child does not
// name its parent, so that takes a search.
func (h *deployHistory) newestFamily(ctx context.Context, jobs []*Job) (places map[int64]string, err error) {
	first := jobs[0].Pipeline.ID
	if !slices.ContainsFunc(jobs, isInChild) || !slices.ContainsFunc(jobs, func(j *Job) bool { return j.Pipeline.ID != first }) {
		newest := slices.MaxFunc(jobs, func(a, b *Job) int { return cmp.Compare(a.Pipeline.ID, b.Pipeline.ID) })
		return map[int64]string{newest.Pipeline.ID: ""}, nil
	}
	tops, err := h.topPipelines(ctx)
	if err != nil {
		return nil, err
	}
	tree := h.client.newTreeReader()
	for _, top := range tops {
		isChild := func(j *Job) bool { return j.DownstreamPipeline.ProjectID == top.ProjectID }
		nodes, _ := tree.walk(ctx, tree.node(h.project, top.ID), walk{parts: always(parts{triggers: true, retried: true}), follows: isChild})
		if err := cmp.Or(errorsOf(nodes)...); err != nil {
			return nil, err
		}
		places = map[int64]string{top.ID: ""}
		for _, n := range nodes[1:] {
			places[n.id] = places[n.parent.id] + strconv.Quote(n.trigger.Name)
		}
		for _, job := range jobs {
			if _, inFamily := places[job.Pipeline.ID]; inFamily {
				return places, nil
			}
		}
	}
	return nil, errs.Invalid("the commit was deployed by child pipelines whose parent is gone; use Redeploy for each")
}

// isInForce reports whether an attempt has deployed since any other commit did.
func (h *deployHistory) isInForce(attempt *Job) bool {
	other := slices.IndexFunc(h.successes, func(d *Deployment) bool { return d.SHA != h.sha })
	own := slices.IndexFunc(h.successes, func(d *Deployment) bool { return d.Deployable != nil && d.Deployable.ID == attempt.ID })
	switch {
	case attempt.Status != StatusSuccess || other < 0:
		return attempt.Status == StatusSuccess
	case own < 0: // Its deployment follows it a little later.
		return !attempt.FinishedAt.Before(h.successes[other].UpdatedAt)
	}
	return own < other
}

// checkUnchanged keeps a rollback that was held back from undoing a fix that came meanwhile.
func (h *deployHistory) checkUnchanged(ctx context.Context) error {
	live, err := h.client.Deployments.Current(ctx, h.project, h.environment)
	if err == nil && live.SHA != h.sha && live.SHA != h.successes[0].SHA {
		return errs.New(ErrConflict, "commit %s has been deployed since the rollback began", live.SHA)
	}
	return err
}
