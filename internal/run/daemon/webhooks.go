package daemon

import (
	"context"
	"time"

	"github.com/factorlock/factorlock/internal/report/webhook"
	"github.com/factorlock/factorlock/lockout"
)

// webhookTimeout is how long a stop waits for queued messages.
const webhookTimeout = 10 * time.Second

func (d *Daemon) startWebhooks(version string) {
	d.webhooks = webhook.New(webhook.Options{Logger: d.logger, UserAgent: "factorlock/" + version, MailOf: d.mailOf})
	d.webhooks.Set(d.started.Webhooks)
}

// mailOf is called for events, which come only once there is a backend.
func (d *Daemon) mailOf(ctx context.Context, user lockout.User) string {
	mail, err := d.backend.Load().client.MailOf(ctx, user)
	if err != nil {
		d.logger.Warn("a webhook goes without the user's mail address", "dn", user.DN, "error", err)
	}
	return mail
}

func (d *Daemon) stopWebhooks() {
	ctx, cancel := context.WithTimeout(context.Background(), webhookTimeout)
	defer cancel()
	d.webhooks.Close(ctx)
}
