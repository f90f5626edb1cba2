/* SPDX-License-Identifier: GPL-2.0 */
/* The features of the agent, in the order in which they apply their configs.
 * Whoever includes this file defines FEATURE().
 */
FEATURE(core)
FEATURE(kernel)
FEATURE(reflector) /* attaching XDP may reset a link, so before any session */
FEATURE(session)
FEATURE(frr)
FEATURE(bgpls)
FEATURE(ospf)
FEATURE(metrics)
