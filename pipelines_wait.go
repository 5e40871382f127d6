package gitlabci

import (
	"context"
	"slices"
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
	p, err := s.client.newPoller(opts)
	if err != nil {
		return nil, err
	}
	p.await("pipeline %d", pipelineID)
	w, writes := p.newTreeWait(), s.client.writes
	top, reopenedBefore, sawUnderWay := w.tree.node(project, pipelineID), writes.reopensEnded.Load(), false
	err = p.until(ctx, func(ctx context.Context) (bool, error) {
		if err := w.tree.read(ctx, top, parts{pipeline: true}); err != nil {
			return false, err
		}
		status := top.Pipeline.Status
		if (status == StatusSuccess || status == StatusSkipped) && sawUnderWay && writes.reopensBegun.Load() == reopenedBefore {
			return true, nil
		}
		sawUnderWay = sawUnderWay || !p.endsAt(status)
		return w.hasEnded(ctx, top)
	})
	if err != nil {
		return nil, err
	}
	return top.Pipeline, nil
}

// treeWait is a wait that looks into a tree of pipelines.
type treeWait struct {
	*poller
	tree *treeReader
	// reread is what a check must read of a pipeline before it can trust the tree.
	reread  func(*treeNode) parts
	blocked blockCheck
	failed  failureCheck
}

func (p *poller) newTreeWait() *treeWait {
	w := &treeWait{poller: p, tree: p.client.newTreeReader()}
	w.tree.lists = p.client.withoutRetries()
	w.reread = func(n *treeNode) parts { return parts{jobs: true, triggers: !n.hasNoTriggers} }
	return w
}

// hasEnded judges a pipeline whose status has just been read.
func (w *treeWait) hasEnded(ctx context.Context, top *treeNode) (bool, error) {
	status := top.Pipeline.Status
	w.saw("pipeline", top.id, status)
	if !w.endsAt(status) {
		top.status = statusCheck{}
		return false, w.checkUnderWay(ctx, top)
	}

	// A trigger job that mirrors a manual pipeline is not told of a cancel there.
	mirrors := func(j *Job) bool { return j.Status == StatusManual }
	nodes, _ := w.tree.walk(ctx, top, walk{parts: always(jobLists), follows: func(j *Job) bool { return mirrors(j) || w.FailFast && canFailPipeline(j) }})
	if err := outageIn(ctx, errorsOf(nodes)...); err != nil {
		if ctx.Err() != nil || !top.status.hasLasted(&w.pace, string(status)) {
			return false, err
		}
		return true, w.verdictOn(ctx, top)
	}
	isStale := func(n *treeNode) bool { return (n == top || mirrors(n.trigger)) && n.contradictsStatus() }
	if top.status.judge(&w.pace, top, !slices.ContainsFunc(nodes, isStale)) != atRest {
		return false, w.checkFailed(ctx, top)
	}
	return true, w.verdictOn(ctx, top)
}

// checkUnderWay returns the error, if any, with which the options end a wait early.
func (w *treeWait) checkUnderWay(ctx context.Context, top *treeNode) error {
	err := w.checkFailed(ctx, top)
	if status := top.Pipeline.Status; err != nil || status.Finished() || status == StatusManual {
		return err
	}
	return w.checkBlocked(ctx, top)
}
