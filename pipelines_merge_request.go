package gitlabci

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/pace"
)

// MergeRequestWaitOptions varies [PipelinesService.FindForMergeRequest] and
// [PipelinesService.WaitForMergeRequest].
type MergeRequestWaitOptions struct {
	WaitOptions
	// SHA is the full commit that you have pushed. The wait begins when the merge
	// request shows it, and ends in [ErrConflict] if a later push has built on it or
	// replaced it. Without it, a later push is followed.
	//
	// Set it if you have just pushed. GitLab takes a while to show a push in the merge
	// request, and until then nothing says that its pipeline is out of date.
	SHA string
}

// FindForMergeRequest returns the pipeline that decides a merge request now, and waits
// until there is one. It never returns that of an earlier push, which GitLab goes on
// showing. A branch's pipeline may yet give way to the merge request's own, and
// [PipelinesService.WaitForMergeRequest] allows for that. A job token may call it.
//
// The pipeline can be in a fork, so go on by its ProjectID. A merge request that is
// closed or merged, and has no current pipeline, is [ErrNotFound]. Give the context a
// deadline, because rules can leave a push without a pipeline.
func (s *PipelinesService) FindForMergeRequest(ctx context.Context, project Project, iid int64, opts *MergeRequestWaitOptions) (*Pipeline, error) {
	w, err := s.newMergeRequestWait(project, iid, opts)
	if err != nil {
		return nil, err
	}
	var head *Pipeline
	err = w.until(ctx, func(ctx context.Context) (_ bool, err error) {
		head, err = w.head(ctx)
		return head != nil, err
	})
	if err != nil {
		return nil, err
	}
	return head, nil
}

// WaitForMergeRequest returns the pipeline of [PipelinesService.FindForMergeRequest]
// once it is finished or manual, and still decides. If another takes its place, it
// follows that one. It judges a status as [PipelinesService.Wait] does, but takes the
// merge request's word for a pipeline in a fork that you may not read. A job token
// may call it.
func (s *PipelinesService) WaitForMergeRequest(ctx context.Context, project Project, iid int64, opts *MergeRequestWaitOptions) (*Pipeline, error) {
	w, err := s.newMergeRequestWait(project, iid, opts)
	if err != nil {
		return nil, err
	}
	if err := w.until(ctx, w.poll); err != nil {
		return nil, err
	}
	return w.top.Pipeline, nil
}

type mergeRequestWait struct {
	*treeWait
	decider *decider
	iid     int64
	top     *treeNode

	sha       string // the caller's, if any
	wasShown  bool   // The merge request has been at sha, or has gone past it.
	before    string // the last commit at which it had yet to hear of sha
	elsewhere pace.Stopwatch
}

func (s *PipelinesService) newMergeRequestWait(project Project, iid int64, opts *MergeRequestWaitOptions) (*mergeRequestWait, error) {
	o := *orZero(opts)
	p, err := s.client.newPoller(&o.WaitOptions)
	if err == nil && o.SHA != "" {
		o.SHA, err = fullSHA(o.SHA)
	}
	if err != nil {
		return nil, err
	}
	p.await("%s", strings.TrimSuffix(fmt.Sprintf("merge request !%d at %s", iid, o.SHA), " at "))
	return &mergeRequestWait{treeWait: p.newTreeWait(), decider: newDecider(p.client, project), iid: iid, sha: o.SHA}, nil
}

func (w *mergeRequestWait) poll(ctx context.Context) (done bool, err error) {
	head, err := w.head(ctx)
	if head == nil {
		return false, err
	}
	w.top = w.tree.node(w.client.projectOf(head.asSummary(), w.decider.project), head.ID)
	if w.top.Pipeline = head; w.endsAt(head.Status) {
		// The pipeline's own route has its name too.
		if err := outageIn(ctx, w.tree.read(ctx, w.top, parts{pipeline: true})); err != nil {
			return false, err
		}
	}
	ended, verdict := w.hasEnded(ctx, w.top)
	if !ended && (verdict == nil || outageIn(ctx, verdict) != nil) {
		return false, verdict
	}

	// Reading the jobs took time, and the result counts only if nothing has changed since.
	if head, err = w.head(ctx); head == nil || head.ID != w.top.id || ended && head.Status != w.top.Pipeline.Status {
		return false, err
	}
	return true, verdict
}

// head returns the pipeline that decides, or nil if there is none yet.
func (w *mergeRequestWait) head(ctx context.Context) (*Pipeline, error) {
	mr, err := w.decider.mergeRequest(ctx, w.iid)
	if err != nil {
		return nil, err
	}
	if w.sha != "" && mr.SHA != w.sha {
		w.await("merge request !%d to show commit %s, where it shows %s", w.iid, w.sha, mr.SHA)
		return nil, w.checkOtherCommit(ctx, mr)
	}
	w.wasShown, w.elsewhere = true, pace.Stopwatch{}
	w.purpose = fmt.Sprintf(", which decides merge request !%d at commit %s", w.iid, mr.SHA)
	head, err := w.decider.current(ctx, mr)
	if head == nil && err == nil {
		w.await("commit %s of merge request !%d to get a pipeline", mr.SHA, w.iid)
		err = checkOpen(mr, mr.SHA)
	}
	return head, err
}

func checkOpen(mr *MergeRequest, sha string) error {
	if mr.State == MergeRequestStateClosed || mr.State == MergeRequestStateMerged {
		return errs.New(ErrNotFound, "merge request !%d is %s, and has no pipeline for commit %s", mr.IID, mr.State, sha)
	}
	return nil
}

// checkOtherCommit tells a merge request that has gone past the caller's commit from
// one that has yet to hear of it. A replica can show it elsewhere for a moment, and so
// can the push of a commit that it has had before.
func (w *mergeRequestWait) checkOtherCommit(ctx context.Context, mr *MergeRequest) error {
	if !w.wasShown && w.before != mr.SHA {
		had, err := w.hasHadCommit(ctx, mr)
		if err != nil {
			return err
		} else if w.wasShown = had; !had {
			w.before = mr.SHA
		}
	}
	doubt := confirmAfter
	if mr.SHA == w.before {
		doubt = longestLag
	}
	switch {
	case !w.wasShown:
		return checkOpen(mr, w.sha)
	case w.pace.HasLasted(&w.elsewhere, "", doubt):
		return errs.New(ErrConflict, "a later push has taken merge request !%d from commit %s to %s", w.iid, w.sha, mr.SHA)
	}
	return nil
}

// hasHadCommit looks for the commit in the merge request's diff and, since a force
// push takes it out of that, among the pushes that its pipelines tested.
func (w *mergeRequestWait) hasHadCommit(ctx context.Context, mr *MergeRequest) (bool, error) {
	d := newDecider(w.client.withoutRetries(), w.decider.project)
	holders, listErr := d.client.MergeRequests.ListForCommit(d.project, w.sha, nil).Collect(ctx)
	if slices.ContainsFunc(holders, func(other *MergeRequest) bool { return other.IID == w.iid && other.SHA == mr.SHA }) {
		return true, nil
	}
	tested, err := d.ofPush(ctx, mr, w.sha)
	isEarlier := err == nil && tested != nil && mr.HeadPipeline != nil && tested.ID <= mr.HeadPipeline.ID
	return isEarlier, outageIn(ctx, listErr, err)
}
