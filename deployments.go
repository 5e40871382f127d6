package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
)

// DeploymentsService reads, records and approves deployments, and rolls back to them.
type DeploymentsService struct{ client *Client }

// DeploymentStatus is the state of a deployment.
type DeploymentStatus string

// The statuses of deployments.
const (
	DeploymentStatusCreated  DeploymentStatus = "created"
	DeploymentStatusRunning  DeploymentStatus = "running"
	DeploymentStatusSuccess  DeploymentStatus = "success"
	DeploymentStatusFailed   DeploymentStatus = "failed"
	DeploymentStatusCanceled DeploymentStatus = "canceled"
	DeploymentStatusSkipped  DeploymentStatus = "skipped"
	DeploymentStatusBlocked  DeploymentStatus = "blocked" // its job is manual, whether or not it needs approval
)

// Deployment is one attempt to put a commit in an environment. GitLab does not
// send the time at which it finished, but its job has one.
type Deployment struct {
	ID        int64            `json:"id"`
	IID       int64            `json:"iid"`
	Status    DeploymentStatus `json:"status"`
	Ref       string           `json:"ref"`
	SHA       string           `json:"sha"`
	CreatedAt time.Time        `json:"created_at"`
	UpdatedAt time.Time        `json:"updated_at"`
	// User made the deployment. Whoever played its job is the User of Deployable.
	User *User `json:"user"`
	// Environment is nil in [Environment.LastDeployment].
	Environment *EnvironmentSummary `json:"environment"`
	// Deployable is the job that deploys, and is nil for a deployment that was
	// recorded through the API. It can be a trigger job, with IsTrigger unset.
	Deployable *Job `json:"deployable"`

	// These three come only from the Enterprise Edition, and never in a list.
	PendingApprovalCount int                  `json:"pending_approval_count"`
	Approvals            []DeploymentApproval `json:"approvals"`
	ApprovalSummary      *ApprovalSummary     `json:"approval_summary"`
}

func (d *Deployment) listKey() int64 { return d.ID }

// ApprovalStatus is an approver's answer.
type ApprovalStatus string

// The answers of approvers.
const (
	ApprovalStatusApproved ApprovalStatus = "approved"
	ApprovalStatusRejected ApprovalStatus = "rejected"
)

// DeploymentApproval is one person's answer to a deployment that needs approval.
type DeploymentApproval struct {
	User      *User          `json:"user"`
	Status    ApprovalStatus `json:"status"`
	Comment   string         `json:"comment"`
	CreatedAt time.Time      `json:"created_at"`
}

// ApprovalSummary has the rules that a deployment must meet, each with the answers so far.
type ApprovalSummary struct {
	Rules []ApprovalRule `json:"rules"`
}

// DeploymentOrder is what a list of deployments is sorted by.
type DeploymentOrder string

// The orders of a list of deployments.
const (
	DeploymentOrderID         DeploymentOrder = "id"
	DeploymentOrderIID        DeploymentOrder = "iid"
	DeploymentOrderCreatedAt  DeploymentOrder = "created_at"
	DeploymentOrderUpdatedAt  DeploymentOrder = "updated_at"
	DeploymentOrderFinishedAt DeploymentOrder = "finished_at" // needs a Status of success, failed or canceled
)

// ListDeploymentsOptions filters [DeploymentsService.List].
type ListDeploymentsOptions struct {
	ListOptions
	// Environment is a name. One that does not exist gives an empty list.
	Environment string           `url:"environment,omitempty"`
	Status      DeploymentStatus `url:"status,omitempty"`
	OrderBy     DeploymentOrder  `url:"order_by,omitempty"`
	Sort        Sort             `url:"sort,omitempty"`

	// UpdatedAfter and UpdatedBefore also sort the list by the time of update,
	// as GitLab demands. Another OrderBy is [ErrInvalid].
	UpdatedAfter  time.Time `url:"updated_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	UpdatedBefore time.Time `url:"updated_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`

	// FinishedAfter and FinishedBefore also sort the list by the time of finishing
	// and keep only successful deployments, as GitLab demands. Another OrderBy,
	// another Status or a filter on the time of update is [ErrInvalid].
	FinishedAfter  time.Time `url:"finished_after,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
	FinishedBefore time.Time `url:"finished_before,omitempty" layout:"2006-01-02T15:04:05.999999999Z07:00"`
}

// completed adds the order and the status that GitLab demands with a time filter.
func (o ListDeploymentsOptions) completed() (ListDeploymentsOptions, error) {
	byUpdate := !o.UpdatedAfter.IsZero() || !o.UpdatedBefore.IsZero()
	byFinish := !o.FinishedAfter.IsZero() || !o.FinishedBefore.IsZero()
	switch {
	case byUpdate && byFinish:
		return o, errs.Invalid("UpdatedAfter and UpdatedBefore cannot be used with FinishedAfter or FinishedBefore")
	case byUpdate:
		if o.OrderBy = cmp.Or(o.OrderBy, DeploymentOrderUpdatedAt); o.OrderBy != DeploymentOrderUpdatedAt {
			return o, errs.Invalid("UpdatedAfter and UpdatedBefore need OrderBy updated_at, not %q", o.OrderBy)
		}
	case byFinish:
		o.OrderBy, o.Status = cmp.Or(o.OrderBy, DeploymentOrderFinishedAt), cmp.Or(o.Status, DeploymentStatusSuccess)
		if o.OrderBy != DeploymentOrderFinishedAt || o.Status != DeploymentStatusSuccess {
			return o, errs.Invalid("FinishedAfter and FinishedBefore need OrderBy finished_at and Status success, not %q and %q", o.OrderBy, o.Status)
		}
	}
	return o, nil
}

// List returns a project's deployments. Unlike pipelines, they come oldest first
// by default. A job token may call it.
//
// GitLab API: GET /projects/:id/deployments
func (s *DeploymentsService) List(project Project, opts *ListDeploymentsOptions) *Pager[*Deployment] {
	o, err := orZero(opts).completed()
	r := get("/projects/:id/deployments", project).check(err).withQuery(o).takesJobToken()
	traits := paging.Traits{Volatile: true}
	switch o.OrderBy {
	case "", DeploymentOrderID, DeploymentOrderIID, DeploymentOrderCreatedAt: // GitLab sorts all of these by id
		traits = paging.Traits{Order: o.Sort.byID(paging.OldestFirst), Volatile: o.Status != ""}
	}
	return newPager[Deployment](s.client, r, o.ListOptions, traits)
}

// Get returns a deployment with its approvals. A job token may call it.
//
// GitLab API: GET /projects/:id/deployments/:deployment_id
func (s *DeploymentsService) Get(ctx context.Context, project Project, deploymentID int64) (*Deployment, error) {
	return call[Deployment](ctx, s.client, getDeploymentRequest(project, deploymentID))
}

func getDeploymentRequest(project Project, deploymentID int64) request {
	return get("/projects/:id/deployments/:deployment_id", project, id(deploymentID)).takesJobToken()
}

// Current returns what is live in the environment of that name: the successful
// deployment that finished last. It does so even if the environment has been
// stopped since. If there is no such deployment, or no such environment, the error
// is [ErrNotFound]. A job token may call it.
func (s *DeploymentsService) Current(ctx context.Context, project Project, environment string) (*Deployment, error) {
	opts, err := latestSuccessesIn(environment)
	if err != nil {
		return nil, err
	}
	opts.Limit = 1
	last, err := s.List(project, opts).Collect(ctx)
	if err != nil {
		return nil, err
	}
	if len(last) == 0 {
		return nil, errs.New(ErrNotFound, "project %s has no successful deployment to an environment named %q", project, environment)
	}
	return last[0], nil
}

// latestSuccessesIn asks for what went live in an environment, the last to finish first.
func latestSuccessesIn(environment string) (*ListDeploymentsOptions, error) {
	if route.Trim(environment) == "" { // GitLab would drop the filter, and answer for every environment.
		return nil, errs.Invalid("environment is empty")
	}
	return &ListDeploymentsOptions{Environment: environment, Status: DeploymentStatusSuccess, OrderBy: DeploymentOrderFinishedAt, Sort: SortDesc}, nil
}

// CreateDeploymentOptions describes a deployment to record. All but Tag are required.
type CreateDeploymentOptions struct {
	// Environment is a name. GitLab creates the environment if it is missing, so
	// a misspelled name makes a new one.
	Environment string `json:"environment"`
	SHA         string `json:"sha"`
	Ref         string `json:"ref"`
	// Tag says that Ref is a tag and not a branch.
	Tag bool `json:"tag"`
	// Status is running, success, failed or canceled.
	Status DeploymentStatus `json:"status"`
}

// Create records a deployment that another system makes. It runs nothing. A
// success of the same ref and commit as the last success returns that earlier
// deployment. A job token may call it.
//
// GitLab API: POST /projects/:id/deployments
func (s *DeploymentsService) Create(ctx context.Context, project Project, opts *CreateDeploymentOptions) (*Deployment, error) {
	o := orZero(opts)
	r := post("/projects/:id/deployments", project).takesJobToken().withJSON(o)
	r = r.require("Environment", o.Environment != "").require("SHA", o.SHA != "").require("Ref", o.Ref != "").require("Status", o.Status != "")
	return call[Deployment](ctx, s.client, r)
}

// UpdateDeploymentOptions changes a recorded deployment.
type UpdateDeploymentOptions struct {
	// Status is required. It is running, success, failed or canceled.
	Status DeploymentStatus `json:"status"`
}

// Update changes the status of a deployment that was recorded through the API.
// One that a job made is [ErrForbidden]. Setting it to running once it has finished
// is [ErrInvalid]. Setting the status that it already has matches [ErrConflict] as well.
// A job token may call it.
//
// GitLab API: PUT /projects/:id/deployments/:deployment_id
func (s *DeploymentsService) Update(ctx context.Context, project Project, deploymentID int64, opts *UpdateDeploymentOptions) (*Deployment, error) {
	o := orZero(opts)
	r := put("/projects/:id/deployments/:deployment_id", project, id(deploymentID)).takesJobToken()
	deployment, err := call[Deployment](ctx, s.client, r.require("Status", o.Status != "").withJSON(o))
	// GitLab has the same words for a deployment that runs already and one that has finished.
	if refusal, ok := errors.AsType[*APIError](err); ok && refusal.stateConflict && o.Status == DeploymentStatusRunning {
		now, readErr := call[Deployment](ctx, s.client, getDeploymentRequest(project, deploymentID).optional())
		if readErr == nil && now.Status != "" && now.Status != o.Status {
			finished := *refusal
			finished.stateConflict = false
			return nil, explained(&finished, fmt.Sprintf("the deployment has finished as %q, and cannot run again", now.Status))
		}
	}
	return deployment, err
}

// Delete removes the record of a deployment. One that is running, or is live in
// its environment, is [ErrInvalid]. A job token may call it.
//
// GitLab API: DELETE /projects/:id/deployments/:deployment_id
func (s *DeploymentsService) Delete(ctx context.Context, project Project, deploymentID int64) error {
	return s.client.exec(ctx, del("/projects/:id/deployments/:deployment_id", project, id(deploymentID)).takesJobToken())
}

// ReviewDeploymentOptions is an answer to a deployment that needs approval.
type ReviewDeploymentOptions struct {
	// Status is required.
	Status  ApprovalStatus `json:"status"`
	Comment string         `json:"comment,omitzero"`
	// RepresentedAs names the user, group or role to answer for, when the caller
	// fits several rules.
	RepresentedAs string `json:"represented_as,omitzero"`
}

// Review approves or rejects a blocked deployment, and needs GitLab Premium.
// Approving does not start the job, so play it afterwards. Rejecting fails the job,
// and it cannot be retried. A caller who is no approver gets [ErrInvalid], not
// [ErrForbidden]. If the deployment no longer waits for approvals, the error matches
// [ErrConflict] too. Giving the same answer again keeps the first Comment. A job token
// may call it.
//
// GitLab API: POST /projects/:id/deployments/:deployment_id/approval
func (s *DeploymentsService) Review(ctx context.Context, project Project, deploymentID int64, opts *ReviewDeploymentOptions) (*DeploymentApproval, error) {
	o := orZero(opts)
	r := post("/projects/:id/deployments/:deployment_id/approval", project, id(deploymentID)).takesJobToken()
	return call[DeploymentApproval](ctx, s.client, r.require("Status", o.Status != "").withJSON(o))
}
