package gitlabci_test

import (
	"testing"

	"github.com/gitlabci/gitlabci"
)

const inFreezePeriods = inApp + "/freeze_periods"

var freezePeriodCases = map[string]endpointCase{
	"FreezePeriods.List": {func(x ctx, c client) (any, error) { return c.FreezePeriods.List(app, nil).Collect(x) },
		"GET " + inFreezePeriods + "?" + paged, "", 200, "freeze_period_list", repeats},
	"FreezePeriods.Get": {func(x ctx, c client) (any, error) { return c.FreezePeriods.Get(x, app, 2) }, "GET " + inFreezePeriods + "/2", "", 200, "freeze_period", repeats},
	"FreezePeriods.Create": {func(x ctx, c client) (any, error) {
		return c.FreezePeriods.Create(x, app, &gitlabci.CreateFreezePeriodOptions{FreezeStart: "0 18 * * 5", FreezeEnd: "0 6 * * 1", CronTimezone: "Europe/Berlin"})
	}, "POST " + inFreezePeriods, `{"freeze_start":"0 18 * * 5","freeze_end":"0 6 * * 1","cron_timezone":"Europe/Berlin"}`, 201, "freeze_period", once},
	"FreezePeriods.Create without a time zone": {func(x ctx, c client) (any, error) {
		return c.FreezePeriods.Create(x, app, &gitlabci.CreateFreezePeriodOptions{FreezeStart: "0 18 * * 5", FreezeEnd: "0 6 * * 1"})
	}, "POST " + inFreezePeriods, `{"freeze_start":"0 18 * * 5","freeze_end":"0 6 * * 1","cron_timezone":"UTC"}`, 201, "freeze_period", once},
	"FreezePeriods.Update": {func(x ctx, c client) (any, error) {
		return c.FreezePeriods.Update(x, app, 2, &gitlabci.UpdateFreezePeriodOptions{FreezeStart: new("0 0 * * 6"), FreezeEnd: new("0 0 * * 1"), CronTimezone: new("UTC")})
	}, "PUT " + inFreezePeriods + "/2", `{"freeze_start":"0 0 * * 6","freeze_end":"0 0 * * 1","cron_timezone":"UTC"}`, 200, "freeze_period", repeats},
	"FreezePeriods.Delete": {func(x ctx, c client) (any, error) { return none(c.FreezePeriods.Delete(x, app, 2)) },
		"DELETE " + inFreezePeriods + "/2", "", 204, "=", repeats},
}

func TestFreezePeriodOptionsThatAreRefused(t *testing.T) {
	t.Parallel()
	server := play(ok("{}"))
	periods, x := server.client(t).FreezePeriods, t.Context()
	assertRefusedUnsent(t, server, map[string]error{
		"FreezeStart is required": errOf(periods.Create(x, app, nil)),
		"FreezeEnd is required":   errOf(periods.Create(x, app, &gitlabci.CreateFreezePeriodOptions{FreezeStart: "0 18 * * 5"})),
		"must be positive":        periods.Delete(x, app, -1),
	})
}
