package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// MergeTrainsService reads merge trains, and puts merge requests on them. It needs
// GitLab Premium.
type MergeTrainsService struct{ client *Client }

// MergeTrainStatus is the state of a car. None says that it failed, because GitLab
// removes a car whose pipeline fails or whose branch is pushed to.
type MergeTrainStatus string

// The statuses of cars.
const (
	MergeTrainStatusIdle       MergeTrainStatus = "idle" // it has no pipeline yet
	MergeTrainStatusFresh      MergeTrainStatus = "fresh"
	MergeTrainStatusStale      MergeTrainStatus = "stale" // its pipeline will be replaced
	MergeTrainStatusMerging    MergeTrainStatus = "merging"
	MergeTrainStatusMerged     MergeTrainStatus = "merged"
	MergeTrainStatusSkipMerged MergeTrainStatus = "skip_merged" // it was merged past the train
)

// MergeTrainCar is a merge request's place on a train.
type MergeTrainCar struct {
	ID           int64                   `json:"id"`
	Status       MergeTrainStatus        `json:"status"`
	TargetBranch string                  `json:"target_branch"`
	MergeRequest *MergeTrainMergeRequest `json:"merge_request"`
	User         *User                   `json:"user"`
	Pipeline     *PipelineSummary        `json:"pipeline"`
	CreatedAt    time.Time               `json:"created_at"`
	UpdatedAt    time.Time               `json:"updated_at"`
	MergedAt     time.Time               `json:"merged_at"`
	// Duration is the time from joining the train to being merged.
	Duration Seconds `json:"duration"`
}

func (c *MergeTrainCar) listKey() int64 { return c.ID }

func (c *MergeTrainCar) isMerged() bool {
	return c.Status == MergeTrainStatusMerged || c.Status == MergeTrainStatusSkipMerged
}

// MergeTrainMergeRequest is what a car tells of its merge request.
type MergeTrainMergeRequest struct {
	ID          int64             `json:"id"`
	IID         int64             `json:"iid"`
	ProjectID   int64             `json:"project_id"`
	Title       string            `json:"title"`
	Description string            `json:"description"`
	State       MergeRequestState `json:"state"`
	WebURL      string            `json:"web_url"`
	CreatedAt   time.Time         `json:"created_at"`
	UpdatedAt   time.Time         `json:"updated_at"`
}

// MergeTrainScope is a coarse filter on cars.
type MergeTrainScope string

// The scopes of a list of cars.
const (
	MergeTrainScopeActive   MergeTrainScope = "active" // idle, fresh or stale
	MergeTrainScopeComplete MergeTrainScope = "complete"
)

// ListMergeTrainsOptions filters [MergeTrainsService.List].
type ListMergeTrainsOptions struct {
	ListOptions
	Scope MergeTrainScope `url:"scope,omitempty"`
	// TargetBranch is applied by the client, because GitLab's route for one branch
	// does not take every name.
	TargetBranch string `url:"-"`
	Sort         Sort   `url:"sort,omitempty"`
}

// List returns the cars of a project's trains, newest first. The queue for a branch
// is its active cars in ascending order. Below Premium, the list is empty.
//
// GitLab API: GET /projects/:id/merge_trains
func (s *MergeTrainsService) List(project Project, opts *ListMergeTrainsOptions) *Pager[*MergeTrainCar] {
	o := *orZero(opts)
	traits, branch := paging.Traits{Order: o.Sort.byID(paging.NewestFirst), Volatile: true}, route.ShortRef(o.TargetBranch)
	return newPager[MergeTrainCar](s.client, get("/projects/:id/merge_trains", project).withQuery(o), o.ListOptions, traits).
		admitting(func(c *MergeTrainCar) bool { return branch == "" || c.TargetBranch == branch })
}

// Get returns a merge request's car. It is [ErrNotFound] if there is none, which is
// also how GitLab shows that a merge request was dropped from the train.
//
// GitLab API: GET /projects/:id/merge_trains/merge_requests/:merge_request_iid
func (s *MergeTrainsService) Get(ctx context.Context, project Project, iid int64) (*MergeTrainCar, error) {
	return call[MergeTrainCar](ctx, s.client, get("/projects/:id/merge_trains/merge_requests/:merge_request_iid", project, id(iid)))
}

// AddToMergeTrainOptions varies [MergeTrainsService.Add].
type AddToMergeTrainOptions struct {
	// SHA is the full commit that the merge request must be at, or else the error is
	// [ErrConflict].
	SHA string `json:"sha,omitzero"`
	// Squash stays set on the merge request even if GitLab refuses the call.
	Squash bool `json:"squash,omitzero"`
}

// Add puts a merge request on the train, and reports whether it is on it now. If
// not, it joins when its pipeline has passed. GitLab takes a different request for
// each of the two cases, and Add works out which.
//
// Calling it again changes nothing and reports the state, so that is also what to do
// after [ErrOutcomeUnknown]. A user who may not merge gets [ErrUnauthorized].
func (s *MergeTrainsService) Add(ctx context.Context, project Project, iid int64, opts *AddToMergeTrainOptions) (joined bool, err error) {
	o := *orZero(opts)
	if o.SHA != "" {
		if o.SHA, err = fullSHA(o.SHA); err != nil {
			return false, err
		}
	}
	mr, err := s.mergeRequestAt(ctx, project, iid, o.SHA)
	if err != nil {
		return false, err
	}
	if !mr.MergeWhenPipelineSucceeds && mr.State != MergeRequestStateMerged {
		later := mr.HeadPipeline == nil || !mr.HeadPipeline.Status.Finished()
		if joined, err = s.add(ctx, project, iid, o, later); wasRefused(err, ErrInvalid) {
			joined, err = s.add(ctx, project, iid, o, !later)
		}
		if !wasRefused(err, ErrConflict) {
			return joined, err
		}
		// Since we read it, someone has pushed to it or has added it.
		if mr, err = s.mergeRequestAt(ctx, project, iid, o.SHA); err != nil {
			return false, err
		}
	}
	if _, err = s.Get(ctx, project, iid); !errors.Is(err, ErrNotFound) {
		return err == nil, err
	}
	if !mr.MergeWhenPipelineSucceeds || mr.State == MergeRequestStateMerged {
		return false, errs.New(ErrConflict, "merge request !%d is %s, and is neither on a train nor about to join one", iid, mr.State)
	}
	return false, nil
}

// mergeRequestAt reads a merge request, which must be at sha unless that is empty.
func (s *MergeTrainsService) mergeRequestAt(ctx context.Context, project Project, iid int64, sha string) (*MergeRequest, error) {
	mr, err := s.client.MergeRequests.Get(ctx, project, iid)
	if err == nil && sha != "" && mr.SHA != sha {
		return nil, errs.New(ErrConflict, "merge request !%d is at commit %s, not %s", iid, mr.SHA, sha)
	}
	return mr, err
}

func (s *MergeTrainsService) add(ctx context.Context, project Project, iid int64, opts AddToMergeTrainOptions, later bool) (joined bool, err error) {
	body := struct {
		AddToMergeTrainOptions
		AutoMerge bool `json:"auto_merge,omitzero"`
		OldName   bool `json:"when_pipeline_succeeds,omitzero"` // before GitLab 17.11
	}{opts, later, later}
	r := post("/projects/:id/merge_trains/merge_requests/:merge_request_iid", project, id(iid)).withJSON(body)
	err = s.client.send(ctx, r, false, func(reply *transport.Reply) error {
		joined = reply.StatusCode == http.StatusCreated
		return replyBody(reply).CheckAcknowledgement(r.method)
	})
	return joined && err == nil, err
}

// Remove takes a merge request off its train. One that is on none is [ErrNotFound],
// even if it is set to join later. GitLab reports success when it could not remove
// the car, so Remove looks, and returns [ErrConflict] if the car is still there.
func (s *MergeTrainsService) Remove(ctx context.Context, project Project, iid int64) error {
	// The same request would also turn off the auto-merge of one that is on no train.
	r := post("/projects/:id/merge_requests/:merge_request_iid/cancel_merge_when_pipeline_succeeds", project, id(iid)).onlyIf(func(ctx context.Context) error {
		car, err := s.Get(ctx, project, iid)
		if err == nil && car.isMerged() {
			return errs.New(ErrNotFound, "merge request !%d is not on a train any more, because it was merged", iid)
		}
		return err
	})
	sendErr := s.client.exec(ctx, r)
	if sendErr != nil && !errors.Is(sendErr, ErrOutcomeUnknown) {
		return sendErr
	}
	switch car, err := s.Get(ctx, project, iid); {
	case errors.Is(err, ErrNotFound):
		return nil
	case sendErr != nil:
		return sendErr
	case err != nil:
		return fmt.Errorf("%w; %w: merge request !%d may have left the train", err, ErrOutcomeUnknown, iid)
	default:
		return errs.New(ErrConflict, "GitLab did not take merge request !%d off the train, where its status is %q", iid, car.Status)
	}
}
