package gitlabci

import (
	"context"
	"errors"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// TriggersService manages trigger tokens, and starts pipelines with them.
type TriggersService struct{ client *Client }

// Trigger is a token that can start a project's pipelines and do nothing else. The
// token is redacted when it is printed or logged.
type Trigger struct {
	ID int64 `json:"id"`
	// Token is complete only for the user who made it. Others see its first 4 characters.
	Token       string    `json:"token"`
	Description string    `json:"description"`
	Owner       *User     `json:"owner"`
	CreatedAt   time.Time `json:"created_at"`
	UpdatedAt   time.Time `json:"updated_at"`
	LastUsed    time.Time `json:"last_used"`
	ExpiresAt   time.Time `json:"expires_at"`
	// DeletedAt comes only from old servers.
	DeletedAt time.Time `json:"deleted_at"`
}

func (t *Trigger) listKey() int64 { return t.ID }

// RunTriggerOptions describes a pipeline to trigger.
type RunTriggerOptions struct {
	// Token is a trigger token. Without one, the client's job token is used.
	Token string `json:"token"`
	// Ref is a branch or a tag. It is required.
	Ref       string            `json:"ref"`
	Variables map[string]string `json:"variables,omitempty"`
	Inputs    map[string]any    `json:"inputs,omitempty"`
}

// Run starts a pipeline with a trigger token, so the client needs no token of its own.
// A job token may call it, and the new pipeline is then downstream of that job's
// pipeline. The call never takes effect twice; see [TriggersService.RunOnce].
//
// An unknown token gives [ErrNotFound]. A broken configuration gives [ErrInvalid]
// with status 422, and leaves a failed pipeline behind.
//
// GitLab API: POST /projects/:id/trigger/pipeline
func (s *TriggersService) Run(ctx context.Context, project Project, opts *RunTriggerOptions) (*Pipeline, error) {
	return s.client.createPipeline(ctx, s.runRequest(project, *orZero(opts)))
}

func (s *TriggersService) runRequest(project Project, o RunTriggerOptions) request {
	if own := s.client.config.credential; o.Token == "" && own.isJobToken() {
		o.Token = own.fixed()
	}
	r := post("/projects/:id/trigger/pipeline", project).takes(tokenInBody).require("Ref", o.Ref != "")
	var err error
	if o.Token, err = cleanToken(o.Token); err != nil {
		r = r.check(errs.Invalid("option Token %v; it needs a trigger token unless the client has a job token", err))
	}
	return r.hidingValue(&o.Token).carrying(o.Variables).withJSON(o)
}

// ListTriggersOptions holds the paging options of [TriggersService.List].
type ListTriggersOptions struct{ ListOptions }

// List returns a project's trigger tokens.
//
// GitLab API: GET /projects/:id/triggers
func (s *TriggersService) List(project Project, opts *ListTriggersOptions) *Pager[*Trigger] {
	return newPager[Trigger](s.client, get("/projects/:id/triggers", project), orZero(opts).ListOptions, paging.Traits{})
}

// Get returns a trigger token.
//
// GitLab API: GET /projects/:id/triggers/:trigger_id
func (s *TriggersService) Get(ctx context.Context, project Project, triggerID int64) (*Trigger, error) {
	return call[Trigger](ctx, s.client, get("/projects/:id/triggers/:trigger_id", project, id(triggerID)))
}

// CreateTriggerOptions describes a new trigger token.
type CreateTriggerOptions struct {
	// Description is required.
	Description string `json:"description"`
	// ExpiresAt must be less than 365 days away, and is by default never. Do not rely
	// on it to stop the token: GitLab 18.9 does not check it when the token is used,
	// and only deletes the token 30 days later. [TriggersService.Delete] revokes one.
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}

// Create makes a trigger token. The pipelines that it starts run with the caller's rights.
//
// An older server ignores ExpiresAt, and makes a token that never expires. Create then
// revokes that token, and returns an error that matches [errors.ErrUnsupported].
//
// GitLab API: POST /projects/:id/triggers
func (s *TriggersService) Create(ctx context.Context, project Project, opts *CreateTriggerOptions) (*Trigger, error) {
	o := orZero(opts)
	trigger, err := call[Trigger](ctx, s.client, post("/projects/:id/triggers", project).require("Description", o.Description != "").withJSON(o))
	// Every GitLab sends CreatedAt. A reply without it is a stand-in that leaves fields out.
	if err != nil || o.ExpiresAt.IsZero() || !trigger.ExpiresAt.IsZero() || trigger.CreatedAt.IsZero() {
		return trigger, err
	}
	ignored := errs.New(errors.ErrUnsupported, "this GitLab is too old for ExpiresAt, and made trigger token %d without it", trigger.ID)
	return nil, takeBack(ctx, ignored, func(ctx context.Context) error { return s.Delete(ctx, project, trigger.ID) })
}

// UpdateTriggerOptions changes a trigger token. A nil field is left alone.
type UpdateTriggerOptions struct {
	Description *string `json:"description,omitzero"`
}

// Update changes a trigger token's description. If Description is nil it only reads
// the token, because GitLab erases the description when an update has none.
//
// GitLab API: PUT /projects/:id/triggers/:trigger_id
func (s *TriggersService) Update(ctx context.Context, project Project, triggerID int64, opts *UpdateTriggerOptions) (*Trigger, error) {
	if orZero(opts).Description == nil {
		return s.Get(ctx, project, triggerID)
	}
	return call[Trigger](ctx, s.client, put("/projects/:id/triggers/:trigger_id", project, id(triggerID)).repeatable().withJSON(opts))
}

// Delete revokes a trigger token.
//
// GitLab API: DELETE /projects/:id/triggers/:trigger_id
func (s *TriggersService) Delete(ctx context.Context, project Project, triggerID int64) error {
	return s.client.exec(ctx, del("/projects/:id/triggers/:trigger_id", project, id(triggerID)))
}
