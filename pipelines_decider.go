package gitlabci

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// This file decides which pipeline counts, for a commit and for a merge request.

// rank orders the pipelines of one commit. The newest of the highest rank counts.
type rank int

const (
	sidePipeline rank = iota // GitLab never counts it as a commit's CI.
	externalOnly             // It holds nothing but the statuses of other systems.
	onOtherRef               // It is a merge request's, and the caller has named the branch.
	counts
)

// rankOf ranks a pipeline that GitLab has listed for this ref and source.
func rankOf(p *PipelineSummary, ref string, source Source) rank {
	if source != "" {
		return counts
	}
	switch p.Source {
	case SourceWebIDE, SourceParentPipeline, SourceOnDemandDASTScan, SourceOnDemandDASTValidation, SourceSecurityOrchestrationPolicy,
		SourceContainerRegistryPush, SourceDuoWorkflow, SourcePipelineExecutionPolicySchedule, SourceDependencyManagementSecurityUpdate:
		return sidePipeline
	case SourceExternal:
		return externalOnly
	}
	if ref != "" && (p.Source == SourceMergeRequestEvent || strings.HasPrefix(p.Ref, mergeRequestRefs)) {
		return onOtherRef
	}
	return counts
}

const mergeRequestRefs = "refs/merge-requests/"

// runsOn reports whether ref is a merge request's ref of this kind: head, merge or train.
func runsOn(ref, kind string) bool {
	return strings.HasPrefix(ref, mergeRequestRefs) && strings.HasSuffix(ref, "/"+kind)
}

// decider finds out which push a merge request's pipeline tests. REST does not show
// that for merged results or a train, which run on a temporary commit.
type decider struct {
	client  *Client
	project Project
	pushOf  map[int64]string // by pipeline id; the answer never changes
}

func newDecider(c *Client, project Project) *decider {
	return &decider{client: c, project: project, pushOf: map[int64]string{}}
}

// mergeRequest reads a merge request with its head pipeline.
func (d *decider) mergeRequest(ctx context.Context, iid int64) (*MergeRequest, error) {
	var (
		mr   MergeRequest
		keys struct {
			Head jsontext.Value `json:"head_pipeline"`
		}
	)
	err := d.client.send(ctx, getMergeRequest(d.project, iid), false, func(reply *transport.Reply) error {
		return cmp.Or(decodeReply(reply, &mr, ownTypes), decodeReply(reply, &keys, ownTypes))
	})
	if err == nil && keys.Head == nil {
		err = errs.New(ErrForbidden, "the token may read merge request !%d, but not the project's pipelines", iid)
	}
	mr.IID = iid
	return &mr, err
}

// current returns the head pipeline, or nil if that is an earlier push's or is about
// to be replaced. GitLab never clears it.
func (d *decider) current(ctx context.Context, mr *MergeRequest) (*Pipeline, error) {
	head := mr.HeadPipeline
	if head == nil {
		return nil, nil
	}
	var hasCar bool
	if onTrain := runsOn(head.Ref, "train"); onTrain && d.client.config.credential.isJobToken() {
		// It cannot read the car. But auto-merge stays on for as long as there is one.
		if head.Status == StatusCanceled && mr.MergeWhenPipelineSucceeds && mr.State == MergeRequestStateOpened {
			return nil, nil
		}
	} else if onTrain {
		car, err := d.client.MergeTrains.Get(ctx, d.project, mr.IID)
		if hasCar = err == nil; outageIn(ctx, err) != nil || hasCar && car.isReplacing(head) {
			return nil, err
		}
	}
	// A push removes the car, but only a moment after the merge request shows the push.
	switch push, err := d.pushTestedBy(ctx, mr, head.asSummary()); {
	case push != "" && push == mr.SHA, push == "" && hasCar && outageIn(ctx, err) == nil:
		return head, nil
	default:
		return nil, err
	}
}

// isReplacing reports whether a car that still rides has, or will get, another pipeline.
func (c *MergeTrainCar) isReplacing(p *Pipeline) bool {
	return !c.isMerged() && (c.Pipeline == nil || c.Pipeline.ID != p.ID || c.Status == MergeTrainStatusStale || p.Status == StatusCanceled)
}

// pushTestedBy returns the commit of the source branch that a pipeline was made for,
// or "" if that cannot be told yet.
func (d *decider) pushTestedBy(ctx context.Context, mr *MergeRequest, p *PipelineSummary) (sha string, err error) {
	switch {
	case d.pushOf[p.ID] != "":
		return d.pushOf[p.ID], nil
	case p.SHA != mr.SHA && runsOn(p.Ref, "merge"):
		sha, err = d.secondParent(ctx, p.SHA)
	case p.SHA != mr.SHA && runsOn(p.Ref, "train"):
		// Its commit may be squashed or rebased. But it joined on the pipeline before it.
		var history []*PipelineSummary
		history, err = d.history(ctx, mr)
		if i := slices.IndexFunc(history, func(other *PipelineSummary) bool { return other.ID < p.ID }); i >= 0 {
			sha, err = d.pushTestedBy(ctx, mr, history[i])
		}
	default:
		sha = p.SHA
	}
	d.pushOf[p.ID] = sha
	return sha, err
}

func (d *decider) secondParent(ctx context.Context, sha string) (string, error) {
	commit, err := call[Commit](ctx, d.client, get("/projects/:id/repository/commits/:sha", d.project, segment(sha)).takesJobToken())
	switch {
	case isUnknownInProject(err): // A commit reaches some of GitLab's servers later than others.
		return "", nil
	case err != nil || len(commit.ParentIDs) < 2:
		return "", err
	}
	return commit.ParentIDs[1], nil
}

// history returns a merge request's recent pipelines outside the train, in the order
// in which GitLab prefers them: its own before its branch's, and the newest first.
func (d *decider) history(ctx context.Context, mr *MergeRequest) (history []*PipelineSummary, err error) {
	recent := ListOptions{Limit: 100}
	lists := []*Pager[*PipelineSummary]{d.client.Pipelines.ListForMergeRequest(d.project, mr.IID, &ListMergeRequestPipelinesOptions{recent})}
	if d.client.config.credential.isJobToken() { // That route takes none.
		lists = nil
		for _, kind := range []string{"merge", "head"} {
			ref := fmt.Sprint(mergeRequestRefs, mr.IID, "/", kind)
			lists = append(lists, d.client.Pipelines.List(d.project, &ListPipelinesOptions{ListOptions: recent, Ref: ref}))
		}
	}
	for _, list := range lists {
		listed, err := list.Collect(ctx)
		if err != nil {
			return nil, err
		}
		history = append(history, listed...)
	}
	if len(lists) > 1 {
		slices.SortFunc(history, func(a, b *PipelineSummary) int { return cmp.Compare(b.ID, a.ID) })
	}
	return slices.DeleteFunc(history, func(p *PipelineSummary) bool { return runsOn(p.Ref, "train") }), nil
}

// ofPush returns the pipeline that counted for one of a merge request's last few pushes, or nil.
func (d *decider) ofPush(ctx context.Context, mr *MergeRequest, sha string) (*PipelineSummary, error) {
	const mostPushes = 10 // Each can cost a request.
	history, err := d.history(ctx, mr)
	for _, p := range history[:min(len(history), mostPushes)] {
		if push, err := d.pushTestedBy(ctx, mr, p); err != nil || push == sha {
			return p, err
		}
	}
	return nil, err
}

// ofCommit returns the pipeline with which a listed merge request tests a commit, or nil.
func (d *decider) ofCommit(ctx context.Context, listed *MergeRequest, sha string) (*PipelineSummary, error) {
	if listed.SHA != sha {
		return d.ofPush(ctx, listed, sha)
	}
	mr, err := d.mergeRequest(ctx, listed.IID)
	if err != nil || mr.SHA != sha {
		return nil, err
	}
	head, err := d.current(ctx, mr)
	return head.asSummary(), err
}
