/** This lacks what `npm run` adds, which would lend the checkout's tools and settings. */
export function plainEnvironment() {
  const own = Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_ENV$|NODE_PATH$)/.test(name));
  const path = process.env.PATH.split(':').filter((dir) => !dir.includes('node_modules'));
  return {
    ...Object.fromEntries(own),
    npm_config_audit: 'false',
    npm_config_prefer_offline: 'true',
    PATH: path.join(':'),
  };
}
