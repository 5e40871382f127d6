package gitlabci

import (
	"cmp"
	"context"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
)

// FreezePeriodsService manages the times at which a project should not deploy.
// A freeze stops nothing by itself. It sets CI_DEPLOY_FREEZE in pipelines, and the
// rules of each job must act on that variable.
type FreezePeriodsService struct{ client *Client }

// FreezePeriod is a freeze that recurs. It lasts from each start until the first
// end after that start. GitLab does not say whether it is in force now.
type FreezePeriod struct {
	ID int64 `json:"id"`
	// FreezeStart and FreezeEnd are cron expressions.
	FreezeStart  string    `json:"freeze_start"`
	FreezeEnd    string    `json:"freeze_end"`
	CronTimezone string    `json:"cron_timezone"`
	CreatedAt    time.Time `json:"created_at"`
	UpdatedAt    time.Time `json:"updated_at"`
}

func (p *FreezePeriod) listKey() int64 { return p.ID }

// ListFreezePeriodsOptions pages [FreezePeriodsService.List].
type ListFreezePeriodsOptions struct{ ListOptions }

// List returns a project's freeze periods, oldest first.
//
// GitLab API: GET /projects/:id/freeze_periods
func (s *FreezePeriodsService) List(project Project, opts *ListFreezePeriodsOptions) *Pager[*FreezePeriod] {
	return newPager[FreezePeriod](s.client, get("/projects/:id/freeze_periods", project), orZero(opts).ListOptions, paging.Traits{})
}

// Get returns a freeze period.
//
// GitLab API: GET /projects/:id/freeze_periods/:freeze_period_id
func (s *FreezePeriodsService) Get(ctx context.Context, project Project, freezePeriodID int64) (*FreezePeriod, error) {
	return call[FreezePeriod](ctx, s.client, get("/projects/:id/freeze_periods/:freeze_period_id", project, id(freezePeriodID)))
}

// CreateFreezePeriodOptions describes a new freeze period.
type CreateFreezePeriodOptions struct {
	// FreezeStart and FreezeEnd are cron expressions, and are required.
	FreezeStart string `json:"freeze_start"`
	FreezeEnd   string `json:"freeze_end"`
	// CronTimezone is a name such as "Europe/Berlin". The default is UTC.
	CronTimezone string `json:"cron_timezone"`
}

// Create adds a freeze period.
//
// GitLab API: POST /projects/:id/freeze_periods
func (s *FreezePeriodsService) Create(ctx context.Context, project Project, opts *CreateFreezePeriodOptions) (*FreezePeriod, error) {
	o := *orZero(opts)
	o.CronTimezone = cmp.Or(o.CronTimezone, "UTC") // GitLab documents this default, but does not apply it
	r := post("/projects/:id/freeze_periods", project).require("FreezeStart", o.FreezeStart != "").require("FreezeEnd", o.FreezeEnd != "")
	return call[FreezePeriod](ctx, s.client, r.withJSON(o))
}

// UpdateFreezePeriodOptions changes a freeze period. A nil field is left alone.
type UpdateFreezePeriodOptions struct {
	FreezeStart  *string `json:"freeze_start,omitzero"`
	FreezeEnd    *string `json:"freeze_end,omitzero"`
	CronTimezone *string `json:"cron_timezone,omitzero"`
}

// Update changes a freeze period.
//
// GitLab API: PUT /projects/:id/freeze_periods/:freeze_period_id
func (s *FreezePeriodsService) Update(ctx context.Context, project Project, freezePeriodID int64, opts *UpdateFreezePeriodOptions) (*FreezePeriod, error) {
	r := put("/projects/:id/freeze_periods/:freeze_period_id", project, id(freezePeriodID))
	return call[FreezePeriod](ctx, s.client, r.repeatable().withJSON(orZero(opts)))
}

// Delete removes a freeze period.
//
// GitLab API: DELETE /projects/:id/freeze_periods/:freeze_period_id
func (s *FreezePeriodsService) Delete(ctx context.Context, project Project, freezePeriodID int64) error {
	return s.client.exec(ctx, del("/projects/:id/freeze_periods/:freeze_period_id", project, id(freezePeriodID)))
}
